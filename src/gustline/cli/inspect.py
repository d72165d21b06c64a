"""`gustline inspect`: what was understood of a file, before anything is forecast from it."""

from __future__ import annotations

import json
import os
import shlex
import subprocess
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from gustline.cli.console import note, say
from gustline.cli.options import DataOptions, Json, Potential, farm_file_among, grouped_options, rehearsed
from gustline.support.text import counted

_MOST_ROWS = 40
_ROLES = {
    "u": "eastward wind",
    "v": "northward wind",
    "forecast": "outside forecast",
    "nearby": "nearby speed",
    "member": "departure from the mean",
}


@grouped_options
def inspect(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="SCADA exports; or a farm file.")],
    data: DataOptions,
    out: Annotated[Path | None, typer.Option(metavar="clean.csv", help="Write the cleaned table.")] = None,
    potential: Potential = False,
    as_json: Json = False,
) -> None:
    """Show how the files are understood, and what is wrong in them."""
    from gustline.reading.summary import summarize
    from gustline.report.outputs import CLEANED, check_outputs
    from gustline.report.tables import check_table_path, write_table

    file = farm_file_among(files, data)
    if out is not None:
        check_table_path(out)
        check_outputs([(out, CLEANED)], data.paths(files, file))
    farm = rehearsed(file, data).farm if file else data.read(files)
    summary = summarize(farm) | {"next_command": next_command(files, data)}
    if out is not None:
        write_table(farm.to_frame(potential=potential), out)
        note(f"Wrote {out}")
    say(json.dumps(summary, indent=2) if as_json else _as_text(summary))


def next_command(files: Sequence[Path | str], data: DataOptions) -> str:
    """The command that forecasts from `files` with the same options, quoted for this shell."""
    words = ["gustline", "forecast", *map(str, files), *data.as_typed()]
    words += ["--out", "forecast.csv", "--report", "report.html"]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def _as_text(summary: dict[str, Any]) -> str:
    unit = summary["unit"] or "unit not given"
    zone = summary["zone"] or "no time zone"
    quantity = "power" if summary["quantity"] == "power" else "wind speed"
    # The span goes on to the end of the weather, but a forecast starts from the last reading.
    last = max((site["last"] for site in summary["sites"] if site["last"]), default="-")
    facts = [
        ("Target", f"{summary['target']} ({quantity}, {unit})"),
        ("Time", f"{summary['time'] or 'differs by file'} (every {summary['step']}, {zone})"),
        ("Stamps", f"each is the {summary['stamps']} of its period"),
        ("Span", f"{summary['start']} to {summary['end']} ({summary['steps']:,} steps)"),
        ("Sites", f"{len(summary['sites']):,}" + (f" (by {summary['site']})" if summary["site"] else "")),
        ("Readings", f"{summary['readings']:,}, mean {_number(summary['mean'])}, the last at {last}"),
    ]
    for source in summary["weather_sources"]:
        runs = f"{counted(source['runs'], 'run')} with issue times, to {source['newest_run']}"
        runs += f", delay {source['delay']}"
        facts.append(("Weather", f"{source['name']}: {runs if source['runs'] else 'no issue times'}"))
    blocks = [summary["source"], _table(facts), _sites(summary)]
    if summary["columns"]:
        uses, columns = ("observed", "known ahead"), summary["columns"]
        rows = [(c["name"], _ROLES.get(c["role"], c["role"]), c["unit"], uses[c["known"]]) for c in columns]
        blocks.append(_table([("Input", "Role", "Unit", "Use"), *rows]))
    if summary["notes"]:
        blocks.append("\n".join(["Notes", *(f"- {line}" for line in summary["notes"])]))
    return "\n\n".join([*blocks, f"Next\n  {summary['next_command']}"])


def _sites(summary: dict[str, Any]) -> str:
    flags = [name for name in summary["flags"] if name != "ok"]
    rows = []
    for site in summary["sites"]:
        sizes = (f"{site['readings']:,}", _number(site["mean"]), _number(site["capacity"]))
        rows.append((site["name"], *sizes, *(f"{site['flags'][name]:,}" for name in flags)))
    stated = all(site["capacity_stated"] for site in summary["sites"])
    top = "Largest" if summary["quantity"] == "speed" else "Capacity" if stated else "Capacity (estimated)"
    return _table([("Site", "Readings", "Mean", top, *(name.title() for name in flags)), *rows], numbers=True)


def _number(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:,.{3 if abs(value) >= 100 else 4}f}".rstrip("0").rstrip(".")


def _table(rows: Sequence[Sequence[str]], *, numbers: bool = False) -> str:
    """Aligned columns; with `numbers`, all but the first are aligned on the right."""
    shown = [[" ".join(cell.splitlines()) for cell in row] for row in rows[: _MOST_ROWS + 1]]
    widths = [max(map(_width, column)) for column in zip(*shown, strict=True)]
    lines = []
    for row in shown:
        pads = [" " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True)]
        cells = [pads[i] + cell if numbers and i else cell + pads[i] for i, cell in enumerate(row)]
        lines.append("  ".join(cells).rstrip())
    if len(rows) > len(shown):
        lines.append(f"and {len(rows) - len(shown):,} more; --json lists them all")
    return "\n".join(lines)


def _width(text: str) -> int:
    """Chinese and Japanese characters take two cells of a terminal."""
    return sum(2 if unicodedata.east_asian_width(letter) in "WF" else 1 for letter in text)
