import bz2
import gzip
import io
import json
import lzma
import zipfile

import pandas as pd
import pyarrow as pa
import pytest
import xlwt
from forms import assert_same, noted, table, upload

from gustline.reading.assembly import read
from gustline.support.errors import InputError
from gustline.tables import limits

FRAME = table()
CSV = FRAME.to_csv(index=False).encode()


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(sheets, **options):
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer, engine="xlsxwriter") as writer:
        for title, frame in sheets.items():
            frame.to_excel(writer, sheet_name=title, index=False, **options)
    return upload(buffer.getvalue(), "book.xlsx")


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, lambda c: zipped({"a.csv": c})])
def test_archives_are_told_by_content(pack):
    assert_same(read(upload(pack(CSV), "export.dat")), FRAME)


@pytest.mark.parametrize("level", [1, 5])
def test_every_level_of_bzip2(level):
    assert_same(read(upload(bz2.compress(CSV, level))), FRAME)


def test_a_zip_of_months_is_joined_without_its_side_files():
    halves = {f"{i}.csv": FRAME[i : i + 30].to_csv(index=False) for i in (30, 0)}
    farm = read(upload(zipped(halves | {"README.txt": "hello", "__MACOSX/._0.csv": "x", "map.png": "x"})))
    assert_same(farm, FRAME)
    assert noted(farm, '"map.png"')


def test_paths_and_wildcards(tmp_path):
    for first in (0, 30):
        FRAME[first : first + 30].to_csv(tmp_path / f"{first}.csv", index=False)
    assert_same(read(tmp_path / "*.csv"), FRAME)
    with pytest.raises(InputError, match=r'no such file. Did you mean "30.csv"'):
        read(tmp_path / "30.cvs")
    with pytest.raises(InputError, match="is a folder"):
        read(tmp_path)


@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        FRAME.set_index("time"),
        FRAME.set_index("time").rename_axis(None),
        FRAME.set_index("time").to_period("h"),
        FRAME.astype(object),
        FRAME.astype(str),
        FRAME.convert_dtypes(),
        FRAME.convert_dtypes(dtype_backend="pyarrow"),
        FRAME.assign(site=pd.Categorical(["a"] * 60)).set_index(["site", "time"]),
        FRAME.assign(date=FRAME.time.dt.date, time=FRAME.time.dt.time),
        FRAME.assign(date=FRAME.time.dt.normalize(), time=FRAME.time - FRAME.time.dt.normalize()),
        FRAME.sample(frac=1, random_state=0),
    ],
)
def test_data_frames(frame):
    before = frame.copy()
    farm = read(frame)
    assert_same(farm, FRAME)
    farm.sites[0].readings[:] = 0
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize("frame", [FRAME, FRAME.set_index("time").rename_axis(None), FRAME[::-1]])
def test_parquet(frame):
    assert_same(read(upload(frame.to_parquet())), FRAME)


def test_arrow_tables_and_whatever_streams_as_one():
    class Foreign:
        def __arrow_c_stream__(self, requested_schema=None):
            return arrow.__arrow_c_stream__(requested_schema)

    names = pa.DictionaryArray.from_arrays(pa.array([0] * 60, pa.uint32()), pa.array(["a"], pa.string_view()))
    arrow = pa.table(FRAME).append_column("site", names)
    for source in (arrow, Foreign()):
        assert_same(farm := read(source), FRAME)
        assert farm.sites[0].name == "a"
    with pytest.raises(InputError, match="is not a table"):
        read(arrow["power"])


def test_open_files(tmp_path):
    assert_same(read(io.BytesIO(gzip.compress(CSV))), FRAME)
    path = tmp_path / "farm.csv"
    FRAME.rename(columns={"power": "Мощность (kW)"}).to_csv(path, index=False, encoding="cp1251")
    with path.open(encoding="cp1251") as file:
        farm = read(file, encoding="cp1251")
        assert (farm.target, farm.source) == ("Мощность (kW)", str(path))
        with pytest.raises(InputError, match="Rewind"):
            read(file)
    with pytest.raises(InputError, match=r"farm\.csv: cannot be read"):
        read(file)
    with path.open(encoding="utf-8") as file, pytest.raises(InputError, match="wrong encoding"):
        read(file)


@pytest.mark.parametrize("orient", ["records", "split", "index", "columns", "table"])
@pytest.mark.parametrize("indexed", [False, True])
def test_json_as_pandas_writes_it(orient, indexed):
    frame = FRAME.set_index("time") if indexed and orient != "records" else FRAME
    assert_same(read(upload(frame.to_json(orient=orient, date_format="iso"))), FRAME)


def test_json_lines_and_nested_records():
    assert_same(read(upload(FRAME.to_json(orient="records", lines=True, date_format="iso"))), FRAME)
    rows = [{"time": str(t), "scada": {"power": p, "wind_speed": w}} for t, p, w in FRAME.to_numpy()]
    assert_same(read(upload(json.dumps({"meta": {"tags": ["a"]}, "result": {"rows": rows}}))), FRAME)


def test_workbook_with_a_cover_and_an_offset_table():
    book = workbook({"Cover": pd.DataFrame({"About": ["Export"]}), "Data": FRAME}, startrow=3, startcol=2)
    assert_same(read(book), FRAME)


def test_sheets_are_joined_when_alike_and_else_chosen():
    assert_same(read(workbook({"Jan": FRAME[:30], "Feb": FRAME[30:]})), FRAME)
    book = workbook({"A": table(seed=1).rename(columns={"power": "output"}), "B": FRAME})
    with pytest.raises(InputError, match=r'"A", "B".*--sheet'):
        read(book)
    assert_same(read(book, sheet="b"), FRAME)
    assert_same(read(book, sheet="2"), FRAME)
    with pytest.raises(InputError, match='no sheet "C"'):
        read(book, sheet="C")


def test_hidden_sheets_are_read_only_by_name():
    buffer, old = io.BytesIO(), table(seed=1)
    with pd.ExcelWriter(buffer, engine="xlsxwriter") as writer:
        FRAME.to_excel(writer, sheet_name="Data", index=False)
        old.to_excel(writer, sheet_name="Old", index=False)
        writer.sheets["Old"].hide()
    assert_same(read(upload(buffer.getvalue())), FRAME)
    assert_same(read(upload(buffer.getvalue()), sheet="old"), old)


@pytest.mark.parametrize("merged", [["time", "turbine"], ["turbine", "time"]])
def test_merged_cells_hold_for_every_row_that_they_cover(merged):
    fleet = pd.concat(FRAME.assign(turbine=name, power=FRAME.power + n) for n, name in enumerate("ABCDE"))
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer, engine="xlsxwriter") as writer:
        fleet.set_index(merged).sort_index().to_excel(writer, sheet_name="Data", startrow=2)
        writer.sheets["Data"].merge_range("A1:D2", "Power by time")
    farm = read(upload(buffer.getvalue()))
    assert [site.name for site in farm.sites] == list("ABCDE")
    assert_same(farm.only(["E"]), FRAME.assign(power=FRAME.power + 4))


def test_old_excel():
    book, buffer = xlwt.Workbook(), io.BytesIO()
    sheet, dates = book.add_sheet("Data"), xlwt.easyxf(num_format_str="yyyy-mm-dd hh:mm")
    for column, name in enumerate(FRAME):
        sheet.write(0, column, name)
        for row, value in enumerate(FRAME[name], start=1):
            sheet.write(row, column, value, *([dates] if name == "time" else []))
    book.save(buffer)
    assert_same(read(upload(buffer.getvalue(), "book.xls")), FRAME)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"\xef\xbb\xbf \n", "is empty"),
        (b"time,power\n", "no rows of data"),
        (bytes(range(256)) * 9, "not a table"),
        (b"<!DOCTYPE html><p>Sign in", "web page"),
        (gzip.compress(CSV)[:-40], "damaged"),
        (zipped({"a.csv": CSV})[:-40], "damaged"),
        (gzip.compress(gzip.compress(gzip.compress(CSV))), "within archives"),
        (FRAME.to_parquet()[:-40], "damaged"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "damaged"),
        (b'[{"time": 1},\n{"time": ]', "not valid JSON.*line 2"),
        (b"[" * 100_000, "not valid JSON"),
        (b'{"error": true}', "no table"),
        (b"GRIB\0\0\0\2" + bytes(90), "GRIB file.*--weather and set --location"),
        (b"CDF\1" + bytes(90), "NetCDF file.*--weather and set --location"),
        (b"\x89HDF\r\n\x1a\n" + bytes(90), "NetCDF file"),
    ],
    ids=range(16),
)
def test_what_is_no_table_is_refused(content, message):
    with pytest.raises(InputError, match=f"scada.csv: .*{message}"):
        read(upload(content))


def test_limits_on_size(monkeypatch):
    monkeypatch.setattr(limits, "FREELY_UNPACKED_BYTES", 10_000)
    for bomb in (gzip.compress(b"0" * 10**6), zipped({"a.csv": b"0" * 10**6})):
        with pytest.raises(InputError, match="unpacks to more than"):
            read(upload(bomb))
    with pytest.raises(InputError, match="6,001 columns"):
        read(upload("time" + ",p" * 6000 + "\n2021-01-01" + ",1" * 6000))
    monkeypatch.setattr(limits, "FILE_BYTES", 100)
    with pytest.raises(InputError, match="larger than the limit"):
        read(upload(CSV))


def test_a_cell_in_the_far_corner_of_a_sheet_is_refused():
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer, engine="xlsxwriter") as writer:
        FRAME.to_excel(writer, sheet_name="Data")
        writer.sheets["Data"].write("XFD1048576", 1)
    with pytest.raises(InputError, match="stray cells"):
        read(upload(buffer.getvalue()))
