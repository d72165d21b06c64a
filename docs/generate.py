"""Rewrites the tables in docs/ that are made from declarations in the code: `make references`."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from importlib import import_module
from pathlib import Path

from gustline.farm.options import DATA_OPTIONS
from gustline.support.diagnostics import WarningKind
from gustline.support.words import as_flag

DOCS = Path(__file__).parent


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [" | ".join(cell.replace("|", r"\|") for cell in row) for row in (header, *rows)]
    rule = "|" + "---|" * len(header)
    return "\n".join([f"| {lines[0]} |", rule, *(f"| {line} |" for line in lines[1:])]) + "\n"


def data_options() -> str:
    rows = []
    for keyword, option in DATA_OPTIONS.items():
        typed = f"`{as_flag(keyword)} {option.example}`"
        if option.opposite:
            typed = f"`{as_flag(keyword)}`, `{as_flag(option.opposite)}`"
        rows.append((typed, option.says.replace("*", r"\*"), option.otherwise))
    return _table(("option", "says", "without it"), rows)


def warnings() -> str:
    for module in ("operations.job", "evaluation.comparison"):  # these import every declaration
        import_module(f"gustline.{module}")
    rows = [(f"`{code}`", kind.cause, kind.effect) for code, kind in sorted(WarningKind.declared.items())]
    return _table(("code", "cause", "the forecast, or the run"), rows)


def current(page: str) -> str:
    """A page's text, with the table below each `<!-- generated: NAME -->` made anew."""
    makers = {"data options": data_options, "warnings": warnings}
    return re.sub(
        r"(<!-- generated: ([a-z ]+) -->\n\n)(?:\|.*\n)*", lambda found: found[1] + makers[found[2]](), page
    )


if __name__ == "__main__":
    for path in DOCS.glob("*.md"):
        path.write_text(current(path.read_text(encoding="utf-8")), encoding="utf-8")
