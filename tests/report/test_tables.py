import json
import tempfile
from datetime import datetime
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from gustline.report.tables import write_table
from gustline.support.errors import InputError

TIME = "2024-03-31T03:00:00+02:00"
TABLE = pd.DataFrame({"site": ["=1+1", "-5"], "time": pd.to_datetime([TIME] * 2), "@power": [-1.5, None]})


def test_csv_keeps_formulas_inert_and_numbers_numbers(tmp_path):
    write_table(TABLE, tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text() == f"site,time,'@power\n'=1+1,{TIME},-1.5\n-5,{TIME},\n"


def test_a_worksheet_holds_text_as_text_and_times_as_dates(tmp_path):
    write_table(TABLE, tmp_path / "t.xlsx")
    cells = openpyxl.load_workbook(tmp_path / "t.xlsx").active[2]
    expected = [("=1+1", "s"), (datetime(2024, 3, 31, 3), "d"), (-1.5, "n"), ("+02:00", "s")]
    assert [(cell.value, cell.data_type) for cell in cells] == expected


def test_json_and_parquet_keep_the_values(tmp_path):
    write_table(TABLE, tmp_path / "t.json")
    assert json.loads((tmp_path / "t.json").read_text())[1] == {"site": "-5", "time": TIME, "@power": None}
    write_table(TABLE, tmp_path / "t.parquet")
    assert pd.read_parquet(tmp_path / "t.parquet")["time"].tolist() == TABLE["time"].tolist()


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no device that is always full")
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("ending", [".xlsx", ".csv", ".parquet"])
def test_a_full_disk_is_a_plain_error(tmp_path, ending):
    (path := tmp_path / f"t{ending}").symlink_to("/dev/full")
    with pytest.raises(InputError, match=rf"t\{ending}: cannot be written .*No space"):
        write_table(pd.concat([TABLE] * 2000), path)


def test_a_workbook_needs_no_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    write_table(TABLE, tmp_path / "t.xlsx")
    assert openpyxl.load_workbook(tmp_path / "t.xlsx").active.max_row == 3
