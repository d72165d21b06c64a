"""A study's folder: the report, and each table as CSV."""

from __future__ import annotations

import re
from pathlib import Path

from gustline.report.outputs import PAGE, Kind, Output, check_outputs, table_kind
from gustline.report.page import render_page
from gustline.report.tables import to_csv, write_folder
from gustline.support.document import Document
from gustline.support.files import PathLike, check_writable

_EXPERIMENT = r"(paper|forecast|\d{4}-\d\d-\d\d)(-.+)?"
# The studies' tables: the pattern of each name, and how its header begins under any options. A study can
# take hours, so its folder is checked by these beforehand.
_HEADERS = {
    "summary": "test,score,",
    f"{_EXPERIMENT}-forecasts": "issue_time,time,actual,",
    f"{_EXPERIMENT}-runs": "model,run,",
    f"{_EXPERIMENT}-(scores|percentage-errors|ranges)": "model,(RMSE|MAPE|FICP|PICP|interval score)",
    f"{_EXPERIMENT}-searches": "model,evaluations,mean cost,",
    f"{_EXPERIMENT}-correlations": "input,correlation,kept",
    f"{_EXPERIMENT}-hidden-sizes": "hidden units,",
    "sweep-c-g": "c,g,cost",
    "sweep-search": "p,population,iterations,",
    "table2|readings|runs|shifted": "function,optimiser,",
    "ranking": "optimiser,mean rank,",
    "shift-effect": 'function,"woa, centred"',
}
_TABLE = "a table of a study"


def write_study(result: Document, folder: PathLike) -> Path:
    """Write report.html and the tables into `folder`, and return the report's path."""
    folder = Path(folder)
    check_writable(folder, folder=True)
    outputs: list[Output] = [(folder / "report.html", PAGE)]
    for name, table in result.tables.items():
        header = to_csv(table.iloc[:0]).strip()
        outputs.append((folder / f"{name}.csv", _kind_of(name) or table_kind(_TABLE, re.escape(header))))
    check_outputs(outputs)
    return write_folder(folder, render_page(result), result.tables)


def study_outputs(folder: Path) -> list[Output]:
    """The files that a study may replace, as far as that is known before it runs."""
    outputs: list[Output] = [(folder / "report.html", PAGE)]
    for path in sorted({folder / "summary.csv", *folder.glob("*.csv")}):
        if kind := _kind_of(path.stem):
            outputs.append((path, kind))
    return outputs


def _kind_of(name: str) -> Kind | None:
    for pattern, header in _HEADERS.items():
        if re.fullmatch(pattern, name):
            return table_kind(_TABLE, f"{header}.*")
    return None
