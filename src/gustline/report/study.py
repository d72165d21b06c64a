"""A study's folder: the report, and each table as CSV."""

from __future__ import annotations

from pathlib import Path

from gustline.report.page import render_page
from gustline.report.tables import write_table
from gustline.support.document import Document
from gustline.support.files import PathLike, check_writable, write_text


def write_study(result: Document, folder: PathLike) -> Path:
    """Write report.html and the tables into `folder`, and return the report's path."""
    check_writable(folder, folder=True)
    report = Path(folder) / "report.html"
    tables = {Path(folder) / f"{name}.csv": frame for name, frame in result.tables.items()}
    # Whatever can fail is tried before the first file is replaced.
    for path in (report, *tables):
        check_writable(path)
    page = render_page(result)
    for path, frame in tables.items():
        write_table(frame, path)
    write_text(report, page)
    return report
