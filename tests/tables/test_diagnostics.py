"""The tables' notes and errors as data."""

import pytest

from gustline.farm.options import ReadOptions
from gustline.support.errors import InputError
from gustline.tables.formats.loading import Upload, load
from gustline.tables.formats.workbook import SheetChoice
from gustline.tables.rows import to_records


def notes_on(*stamps):
    text = "time,power\n" + "".join(f"{stamp},1.5\n" for stamp in stamps)
    notes = []
    tables = load(Upload("farm.csv", text.encode()), SheetChoice(), notes, label="data")
    to_records(tables, ReadOptions(), notes, strict=True)
    return notes


def test_a_note_on_the_times_knows_its_file():
    (found,) = notes_on(1714521600, 1714525200, 1714528800)
    assert (found.severity, found.code, found.file) == ("note", "unix-time", "farm.csv")


def test_a_reader_without_month_first_is_not_offered_it():
    with pytest.raises(InputError) as error:
        notes_on("03/04/2021 00:00", "03/04/2021 01:00", "03/04/2021 02:00")
    found = error.value.diagnostic
    assert (found.code, found.file) == ("unclear-time", "farm.csv")
    assert found.spelt({"day_first": "day_first"}.get).endswith(" Set day_first.")
