"""Rewrites the parts of docs/ that are made from declarations in the code: `make references`."""

from __future__ import annotations

import re
import textwrap
from collections import Counter
from collections.abc import Iterable, Sequence
from importlib import import_module
from pathlib import Path

from typer.main import get_command

from gustline.cli.help import Command, Row
from gustline.cli.main import application
from gustline.cli.options import DATA_PANEL
from gustline.farm.options import DATA_OPTIONS
from gustline.support.diagnostics import WarningKind
from gustline.support.words import as_flag

DOCS = Path(__file__).parent
LINE_LENGTH = 120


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


def _options(command: Command) -> list[Row]:
    """A command's arguments and options, without the data options, which have their table in data.md."""
    return [row for heading, rows in command.groups.items() if heading != DATA_PANEL for row in rows]


def _option_table(options: Iterable[Row]) -> str:
    return _table(("give", "meaning"), [(f"`{typed}`", meaning) for typed, meaning in options])


def _paragraph(text: str) -> str:
    return textwrap.fill(text, LINE_LENGTH, break_on_hyphens=False) + "\n"


def _shared_options(all_commands: Iterable[Command]) -> list[Row]:
    """The options that several commands take with the same meaning. Each command keeps its `--out`."""
    uses = Counter(row for command in all_commands for row in _options(command))
    shared: dict[str, Row] = {}
    for (typed, meaning), count in uses.items():
        # Commands refer to a shared option by its name, so a name can have only one shared meaning.
        name = typed.split()[0]
        if count > 1 and name.startswith("--") and name != "--out":
            shared.setdefault(name, (typed, meaning))
    return list(shared.values())


def _command_section(name: str, command: Command, shared: list[Row], usual_statuses: list[Row]) -> str:
    parts = [f"## {name}\n", _paragraph(command.help or ""), f"```text\n{command.example}\n```\n"]
    options = _options(command)
    parts.append(_option_table(row for row in options if row not in shared))
    shared_names = [f"`{typed.split()[0]}`" for typed, meaning in options if (typed, meaning) in shared]
    if shared_names:
        parts.append(_paragraph(f"[Shared options](#shared-options): {', '.join(shared_names)}."))
    special_statuses = [row for row in command.statuses if row not in usual_statuses]
    if special_statuses:
        parts.append(_table(("exit status", "meaning"), special_statuses))
    return "\n".join(parts)


def commands() -> str:
    """Each command as `--help` shows it. Exit statuses and options that commands share are given once."""
    by_name = get_command(application()).commands
    shared = _shared_options(by_name.values())
    status_uses = Counter(row for command in by_name.values() for row in command.statuses)
    usual_statuses = [row for row, count in status_uses.items() if count > len(by_name) / 2]

    parts = ["## Exit statuses\n", "These hold for every command, unless its section says otherwise.\n"]
    parts.append(_table(("exit status", "meaning"), usual_statuses))
    parts += [_command_section(name, command, shared, usual_statuses) for name, command in by_name.items()]
    parts += ["## Shared options\n", _option_table(shared)]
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
