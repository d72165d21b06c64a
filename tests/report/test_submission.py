import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from farms import POWER, read, tables
from submissions import europe_with_codes

import gustline as gl
from gustline.forecasting.products.columns import POTENTIAL
from gustline.report import write_submission
from gustline.report.submission import Heading, Template
from gustline.support.builtin import TEMPLATES

pytestmark = pytest.mark.usefixtures("small_fits_throughout")

ZONE = "Asia/Shanghai"


def schedule(start, issued, count, **columns):
    head = {"site": "farm", "issue_time": pd.Timestamp(issued, tz=ZONE)}
    table = pd.DataFrame(
        head | {"time": pd.date_range(start, periods=count, freq="15min", tz=ZONE)} | columns
    )
    table.attrs = {"period": "15min", "energy": False}
    return table


def farm_of(capacity, **options):
    readings = pd.DataFrame({POWER: 1.0}, index=pd.date_range("2025-01-01", periods=9, freq="15min"))
    return gl.read(readings, tz=ZONE, capacity=f"{capacity}MW", **options)


def words(content):
    try:
        text = content.decode("utf-8")
        return "utf-8", [line.split() for line in text.splitlines() if line.strip()]
    except UnicodeError:
        return "gbk", words(content.decode("gbk").encode())[1]


def numbers(lines):
    """Each block's columns, without the positions."""
    blocks = []
    for line in lines:
        if line[0].startswith("@"):
            blocks.append([])
        elif line[0].startswith("#"):
            blocks[-1].append([float(cell) for cell in " ".join(line)[1:].split()[1:]])
    return [np.array(block).T for block in blocks]


@pytest.mark.parametrize(
    ("file", "start", "issued"),
    [
        ("guangxi/FD_GX.FengPDC_CDQYC_20251201_000000.dat", "2025-12-01 00:00", "2025-12-01 00:00"),
        ("guangxi/FD_GX.FengPDC_CDQYC_20251201_001500.dat", "2025-12-01 00:15", "2025-12-01 00:15"),
        ("guangxi/FD_GX.FengPDC_DQYC_20251219_083000.dat", "2025-12-20", "2025-12-19 08:30"),
        ("heilongjiang/FAFD70_20260108_0000_CDQ.WPD", "2026-01-08 00:00", "2026-01-07 23:52:16"),
        ("heilongjiang/FAFD70_20260108_0015_CDQ.WPD", "2026-01-08 00:15", "2026-01-08 00:07:18"),
        ("heilongjiang/FAFD70_20260108_0000_DQ.WPD", "2026-01-08", "2026-01-07 06:50:03"),
        ("inner-mongolia/DTXSF_202512142115_CDQ.WPD", "2025-12-14 21:15", "2025-12-14 21:15"),
        ("inner-mongolia/DTXSF_20251215_DQ.WPD", "2025-12-15", "2025-12-14 06:10"),
    ],
)
def test_the_same_numbers_give_the_provinces_real_files(real_data, file, start, issued):
    path = real_data / "e-text" / file
    expected, is_rolling = words(path.read_bytes()), "CDQ" in file
    blocks = numbers(expected[1])
    if "heilongjiang" not in file:
        columns = {"forecast": blocks[0][0], "available_capacity": blocks[0][1], "available": blocks[0][-1]}
    elif is_rolling:
        names = ("available_capacity", "forecast", "forecast", "theoretical", "available")
        columns = {name: np.resize(block[0], 16) for name, block in zip(names, blocks, strict=True)}
    else:
        columns = {"forecast": blocks[1][0], "available_capacity": blocks[1][1], "available": blocks[2][0]}
    farm = farm_of(158.72, turbines=62) if "guangxi" in file else farm_of(100)
    station = path.name.removeprefix("FD_").partition("_")[0]
    table = schedule(start, issued, 16 if is_rolling else 960, **columns)
    files = Template(path.parent.name).files(table, farm, Heading(station, is_rolling))
    assert {name: words(content) for name, content in files.items()} == {path.name: expected}


@pytest.fixture
def own(tmp_path):
    """Renders a template's text for one hour of a site with an awkward name."""

    def render(text, station='=../a\n<b>{{ 7 * 7 }}"'):
        given = text
        if text == "europe":
            given = europe_with_codes(tmp_path)
        elif text not in TEMPLATES.files:
            given = tmp_path / "own.j2"
            given.write_text(text, encoding="utf-8")
        amounts = dict.fromkeys(("forecast", "theoretical", "available", "available_capacity"), 3.0)
        table = schedule("2025-01-02", "2025-01-01", 4, **amounts, nomination=2.0)
        return write_submission(table, farm_of(10, turbines=10), given, tmp_path / "out", name=station)[0]

    return render


def test_a_template_sends_the_nomination_and_chooses_its_name_encoding_and_line_ends(own):
    settings = '{% set name, encoding, newline = "风.txt", "gbk", "\\r\\n" %}\n'
    path = own(settings + "风 {{ rows[0].value }} {{ rows[0].turbines }}\n")
    assert (path.name, path.read_bytes()) == ("风.txt", "风 2.0 3\r\n".encode("gbk"))


@pytest.mark.parametrize("template", TEMPLATES.files)
def test_names_from_the_data_stay_text(own, tmp_path, template):
    path, plain = own(template), own(template, station="plain")
    text = path.read_text(encoding="gbk" if template == "inner-mongolia" else "utf-8")
    assert path.parent == tmp_path / "out" and "49" not in text and "<b>" not in re.sub('".*"', "", text)
    assert text.count("\n") == plain.read_bytes().count(b"\n")
    if template == "europe":
        assert ElementTree.parse(path).findtext("{*}TimeSeries/{*}mRID") == '=../a <b>{{ 7 * 7 }}"'
    if template == "blocks":
        assert pd.read_csv(path)["Site"][0] == "'=../a <b>{{ 7 * 7 }}\""


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{% set name = station %}", "cannot be the file's `name`"),
        ('{% set name = "../up.txt" %}', "cannot be the file's `name`"),
        ('{% set name = "..\\\\up.txt" %}', "cannot be the file's `name`"),
        ('{% set name = "2025-01-02.csv" %}', "the schedule's own"),
        ("\n{{ start.__class__.__mro__ }}", "line 2: .*unsafe"),
        ("{{ rows.append(1) }}", "unsafe"),
        ('{% include "own.j2" %}', "no loader"),
        ("\n\n{{ rows[0].valeu }}", "line 3: .*valeu"),
        ("{% for row in rows %}", "line 1: Unexpected end"),
        ('{% set encoding = "ascii" %}风', "can't encode"),
        ('{% set encoding = "gbq" %}', "unknown encoding"),
        ("{% for a in [1] %}" * 25 + "x" + "{% endfor %}" * 25, "too deeply nested"),
        ("{{ 'x' * 10**10 }}", "memory"),
        ("{{ 'x' * 2 * 10**7 }}", "over 10 MB"),
        ("{{ 9 ** (9 ** 9) }}", "took over 1 seconds"),
        (
            "{% for a in range(99999) %}{% for b in range(99999) %}{% endfor %}{% endfor %}",
            "took over 1 seconds",
        ),
        ("{# nothing #}", "empty file"),
        ('{{ require(not rolling, "Only for whole days.") }}', "Only for whole days"),
    ],
)
def test_a_bad_template_is_refused_and_writes_nothing(own, tmp_path, monkeypatch, text, message):
    monkeypatch.setattr("gustline.report.sandbox.CPU_SECONDS", 1 if "took" in message else 3)
    with pytest.raises(gl.InputError, match=rf"own\.j2.*{message}"):
        own(text)
    assert not (tmp_path / "out").exists()


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    """Two sites in kW, over the day on which Berlin's clocks go back."""
    folder = tmp_path_factory.mktemp("fleet")
    scada = tables(days=18, step="15min", sites=2, start="2024-10-13")[0]
    scada = scada[["site", "time"]].assign(
        time=scada["time"].dt.tz_localize("UTC"), power_kw=1000 * scada[POWER]
    )
    scada.to_csv(folder / "scada.csv", index=False)
    farm = read(folder / "scada.csv", target="power_kw", tz="Europe/Berlin", turbines=20)
    gl.Forecaster("persistence", "73h", jobs=1).fit(farm, until="2024-10-25").save(folder / "m.gustline")
    return folder


@pytest.mark.parametrize("template", TEMPLATES.files)
@pytest.mark.parametrize("product", ["--day tomorrow --days 2", "--horizon 4h", "--day tomorrow --total"])
def test_score_reads_back_what_a_template_writes(
    fleet, tmp_path, monkeypatch, command_line, template, product
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("gustline.report.page._plotly_script", lambda: "")
    # Only the European document can tell autumn's two hours apart.
    issued = "2024-10-26T08:30" if template == "europe" else "2024-10-27T08:30"
    forecast = f"forecast {fleet}/scada.csv --model {fleet}/m.gustline --issue-time {issued} --period 15min"
    template = europe_with_codes(tmp_path) if template == "europe" else template
    assert command_line(f"{forecast} {product} --rule korea --template {template} --out sent")[0] == 0
    assert command_line(f"{forecast} {product} --rule korea --out ours.csv")[0] == 0
    assert len(list(Path("sent").iterdir())) == (1 if "total" in product else 2)
    status, _, said = command_line(f"score sent --actual {fleet}/scada.csv --tz Europe/Berlin --out scored")
    assert status == 0, said
    ours, scored = pd.read_csv("ours.csv"), pd.read_csv("scored/forecasts.csv")
    ours = ours[ours["site"] == "total"] if "total" in product else ours
    assert scored[["site", "time"]].to_numpy().tolist() == ours[["site", "time"]].to_numpy().tolist()
    np.testing.assert_allclose(scored["forecast"], ours["nomination"], atol=5.1)


def test_the_command_prints_a_template_and_its_one_file(fleet, command_line, tmp_path):
    status, text, _ = command_line("builtin blocks")
    (tmp_path / "mine.j2").write_text(text.replace("AvC (MW)", "Declared"))
    forecast = (
        f"forecast {fleet}/scada.csv --model {fleet}/m.gustline --day today --issue-time 2024-10-28T23:20"
    )
    lines = command_line(f"{forecast} --total --template {tmp_path}/mine.j2")[1].splitlines()
    assert lines[0].endswith("Declared") and re.fullmatch(
        r"farm,2024-10-28,96,23:45,24:00,.*,100.00", lines[-1]
    )
    status, _, said = command_line(f"{forecast} --template blocks")
    assert status == 2 and "Give --out a folder" in said
    status, _, said = command_line(f"{forecast} --template guangxi --period 5min")
    assert status == 2 and "Set the period to 15min" in said


def test_the_european_document_needs_its_codes_and_has_an_id_and_a_rising_revision(tmp_path):
    def tags(issued, name):
        table = schedule("2025-01-02", issued, 96, **dict.fromkeys(("forecast", *POTENTIAL), 3.0))
        [path] = write_submission(table, farm_of(10), template, tmp_path, name=name)
        return [ElementTree.parse(path).findtext(f"{{*}}{tag}") for tag in ("mRID", "revisionNumber")]

    template = "europe"
    with pytest.raises(gl.InputError, match="placeholder YOUR-EIC-CODE"):
        tags("2025-01-01 09:00", "East")
    template = europe_with_codes(tmp_path)
    east, west = (tags("2025-01-01 09:00", f"Gwynt y Mor Offshore {side}") for side in ("East", "West"))
    later = tags("2025-01-01 13:00", "Gwynt y Mor Offshore East")
    assert east[0] == later[0] != west[0] and len(east[0]) <= 35 and int(east[1]) < int(later[1])


@pytest.mark.parametrize(("day", "count"), [("2024-10-27", 100), ("2024-03-31", 92)])
def test_blocks_are_numbered_through_a_day_on_which_the_clocks_change(tmp_path, day, count):
    times = pd.date_range(day, periods=count, freq="15min", tz="Europe/Berlin")
    head = {"site": "farm", "issue_time": times[0], "time": times}
    table = pd.DataFrame(head | dict.fromkeys(("forecast", *POTENTIAL), 3.0))
    table.attrs = {"period": "15min", "energy": False}
    farm = gl.read(pd.DataFrame({POWER: 1.0}, index=times), capacity="10MW")
    blocks = pd.read_csv(write_submission(table, farm, "blocks", tmp_path)[0])
    assert blocks["Block"].tolist() == list(range(1, count + 1)) and blocks["To"].eq("24:00").sum() == 1
