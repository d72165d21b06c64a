"""A study's folder: the report, and each table as CSV."""

from __future__ import annotations

from pathlib import Path

from gustline.report.page import render_page
from gustline.report.tables import write_folder
from gustline.support.document import Document
from gustline.support.files import PathLike, check_writable


def write_study(result: Document, folder: PathLike) -> Path:
    """Write report.html and the tables into `folder`, and return the report's path."""
    check_writable(folder, folder=True)
    return write_folder(folder, render_page(result), result.tables)
