"""Rewrites the parts of docs/ that are made from declarations in the code: `make references`."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from importlib import import_module
from pathlib import Path

from typer.main import get_command

from gustline.cli.main import app
from gustline.cli.options import DATA_PANEL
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
    for module in ("operations.job", "evaluation.external.comparison"):  # these import every declaration
        import_module(f"gustline.{module}")
    rows = [(f"`{code}`", kind.cause, kind.effect) for code, kind in sorted(WarningKind.declared.items())]
    return _table(("code", "cause", "the forecast, or the run"), rows)


def commands() -> str:
    """Each command as `--help` shows it, but for the data options, which have a table of their own."""
    parts = []
    for name, command in get_command(app).commands.items():
        parts += [f"## {name}\n", f"{command.help}\n", f"```text\n{command.example}\n```\n"]
        groups = {heading: rows for heading, rows in command.groups.items() if heading != DATA_PANEL}
        options = [(f"`{typed}`", meaning) for rows in groups.values() for typed, meaning in rows]
        parts.append(_table(("give", "meaning"), options))
        parts.append(_table(("exit status", "meaning"), command.statuses))
    return "\n".join(parts)


def current(page: str) -> str:
    """A page's text, with all from each `<!-- generated: NAME -->` to `<!-- end -->` made anew."""
    makers = {"data options": data_options, "warnings": warnings, "commands": commands}
    return re.sub(
        r"(?s)<!-- generated: ([a-z ]+) -->.*?<!-- end -->",
        lambda found: f"<!-- generated: {found[1]} -->\n\n{makers[found[1]]()}\n<!-- end -->",
        page,
    )


if __name__ == "__main__":
    for path in DOCS.glob("*.md"):
        path.write_text(current(path.read_text(encoding="utf-8")), encoding="utf-8")
