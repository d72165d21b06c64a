"""Tables as CSV, Parquet, xlsx or JSON, with unambiguous times and no text that a spreadsheet would run."""

from __future__ import annotations

import io
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from gustline.support.errors import InputError
from gustline.support.files import PathLike, atomic, atomic_together, check_writable
from gustline.support.text import guarded

FORMATS = (".csv", ".parquet", ".xlsx", ".json")
_XLSX_ROWS = 1_048_575
_DATES = "yyyy-mm-dd hh:mm:ss"
_ROWS_AT_ONCE = 500_000


def check_table_path(path: PathLike) -> None:
    """Refuse a path that `write_table` would refuse, before the work starts."""
    check_writable(path)
    path = Path(path)
    is_stream = path.exists() and not path.is_file()
    if path.suffix.lower() not in FORMATS and not is_stream:
        raise InputError(
            f"the ending chooses the format. Use one of {', '.join(FORMATS)}.",
            code="cannot-write",
            file=str(path),
        )


def _as_text(table: pd.DataFrame, *, inert: bool) -> pd.DataFrame:
    """Times as ISO 8601 text. Each distinct value is converted once: long tables repeat them."""
    table = table.copy(deep=False)
    for position, dtype in enumerate(table.dtypes):
        is_time = pd.api.types.is_datetime64_any_dtype(dtype)
        if is_time or (inert and not pd.api.types.is_numeric_dtype(dtype)):
            codes, values = pd.factorize(table.iloc[:, position])
            texts = [value.isoformat() if is_time else guarded(value) for value in values]
            table.isetitem(position, np.array([*texts, None], dtype=object)[codes])
    return table.rename(columns=guarded) if inert else table


def to_csv(table: pd.DataFrame) -> str:
    """The table as CSV text."""
    return str(_as_text(table, inert=True).to_csv(index=False, lineterminator="\n"))


def to_json(table: pd.DataFrame) -> str:
    """The table as a JSON list of rows."""
    return str(_as_text(table, inert=False).to_json(orient="records", force_ascii=False))


def _as_dates(table: pd.DataFrame) -> pd.DataFrame:
    """A worksheet's dates have no zone: they show the wall clock, and a last column holds each offset."""
    table = table.copy(deep=False)
    for name in table.select_dtypes("datetimetz"):
        codes, times = pd.factorize(table[name])
        table[f"{name}_offset"] = np.array([*(time.isoformat()[-6:] for time in times), None])[codes]
        table[name] = table[name].dt.tz_localize(None)
    return table


def _workbook(table: pd.DataFrame) -> memoryview:
    """Made in memory: XlsxWriter needs no temporary folder then, and cannot disguise a full disk."""
    as_typed = {"strings_to_formulas": False, "strings_to_urls": False}
    options, content = {"options": as_typed | {"in_memory": True, "use_zip64": True}}, io.BytesIO()
    with pd.ExcelWriter(
        content, engine="xlsxwriter", engine_kwargs=options, datetime_format=_DATES
    ) as workbook:
        (table := _as_dates(table)).to_excel(workbook, index=False, freeze_panes=(1, 0))
        for position, dtype in enumerate(table.dtypes):
            if dtype.kind == "M":  # in a narrower column, Excel shows a date as ####
                workbook.sheets["Sheet1"].set_column(position, position, len(_DATES) + 1)
    return content.getbuffer()


def write_table(table: pd.DataFrame, path: PathLike) -> None:
    """Write `table` atomically, in the format that the ending of `path` names."""
    check_table_path(path)
    suffix = Path(path).suffix.lower()
    if suffix == ".xlsx" and len(table) > _XLSX_ROWS:
        raise InputError(
            f"{len(table):,} rows do not fit in a worksheet. Write .csv or .parquet.",
            code="too-large",
            file=str(path),
        )
    with atomic(path) as draft, draft.open("wb") as file:
        if suffix == ".parquet":
            table.to_parquet(file, index=False)
        elif suffix == ".xlsx":
            file.write(_workbook(table))
        else:
            file.write((to_json(table) if suffix == ".json" else to_csv(table)).encode("utf-8"))


def write_folder(folder: PathLike, page: str, tables: Mapping[str, pd.DataFrame]) -> Path:
    """Write report.html, whose path is returned, and NAME.csv for each table: all of them or none."""
    report = Path(folder) / "report.html"
    with atomic_together([report, *(report.with_name(f"{name}.csv") for name in tables)]) as drafts:
        drafts[0].write_text(page, encoding="utf-8")
        for table, draft in zip(tables.values(), drafts[1:], strict=True):
            _write_csv(table, draft)
    return report


def _write_csv(table: pd.DataFrame, path: Path) -> None:
    """In slices, since a fleet's forecasts as one text would take several times the table's memory."""
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(header := to_csv(table.iloc[:0]))
        for first in range(0, len(table), _ROWS_AT_ONCE):
            file.write(to_csv(table.iloc[first : first + _ROWS_AT_ONCE]).removeprefix(header))
