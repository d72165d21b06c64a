"""What `--help` shows of a command. The manual's reference is made from the same rows."""

from __future__ import annotations

from typing import Any

from typer.core import TyperCommand

EXAMPLES = {
    "demo": "gustline demo --out gustline-demo",
    "inspect": "gustline inspect scada.csv --weather weather.csv",
    "weather": "gustline weather --location 53.935,1.8645 --out runs",
    "forecast": "gustline forecast scada.csv --weather weather.csv --day tomorrow",
    "fit": "gustline fit scada.csv --weather weather.csv --out mine.gustline",
    "backtest": "gustline backtest scada.csv --weather weather.csv --out test",
    "score": "gustline score vendor.csv --actual scada.csv --out scored",
    "init": "gustline init scada.csv --capacity 50MW --tz Europe/Berlin --out live/farm.toml",
    "run": "gustline run live/farm.toml",
    "log": "gustline log live/farm.toml --from 2024-05-03 --to 2024-05-03",
    "builtin": "gustline builtin india > mine.toml",
    "study": "gustline study ibas-bp --runs 1 --out study",
    "serve": "gustline serve --models gustline-demo",
}
_DONE = ("0", "It worked.")
_FAULT = ("2", "A file or an option could not be used, or a site failed. The message gives the remedy.")
_STATUSES = {
    "forecast": [_DONE, _FAULT, ("3", "With --strict: the forecast was written, and has a warning.")],
    "fit": [_DONE, _FAULT, ("3", "With --strict: there is a warning, and nothing was written.")],
    "weather": [_DONE, ("2", "An option could not be used, or the fetch failed. What was fetched is kept.")],
    "run": [
        ("0", "All that was due has gone out, and nothing is wrong."),
        ("2", "No schedule could be made, or the clock cannot be believed. The message says why."),
        ("3", "There is a warning. It may say that a schedule is held, or has not gone out."),
    ],
}

Row = tuple[str, str]


class Command(TyperCommand):
    """A command whose help names no Python types, and gives an example and the exit statuses."""

    @property
    def example(self) -> str:
        return EXAMPLES[str(self.name)]

    @property
    def statuses(self) -> list[Row]:
        return _STATUSES.get(str(self.name), [_DONE, _FAULT])

    @property
    def usage(self) -> str:
        arguments = [str(each.metavar) for each in self.params if _is_argument(each)]
        return " ".join([*arguments, "[OPTIONS]"])

    @property
    def groups(self) -> dict[str, list[Row]]:
        """The arguments and the options under their headings, each as it is typed and what it does."""
        groups: dict[str, list[Row]] = {"Arguments": [], "Options": []}
        for each in self.params:
            groups.setdefault(_heading(each), []).append((_as_typed(each), _meaning(each)))
        return {heading: rows for heading, rows in groups.items() if rows}

    def format_help(self, ctx: Any, formatter: Any) -> None:
        formatter.write_usage(ctx.command_path, self.usage)
        formatter.write_paragraph()
        formatter.write_text(self.help or "")
        with formatter.section("Example"):
            formatter.write(f"  {self.example}\n")
        for heading, rows in (self.groups | {"Exit status": self.statuses}).items():
            with formatter.section(heading):
                formatter.write_dl(rows, col_max=24)


def _is_argument(parameter: Any) -> bool:
    return parameter.param_type_name == "argument"


def _heading(parameter: Any) -> str:
    if _is_argument(parameter):
        return "Arguments"
    return getattr(parameter, "rich_help_panel", None) or "Options"


def _as_typed(parameter: Any) -> str:
    if _is_argument(parameter):
        return parameter.metavar
    names = ", ".join([*parameter.opts, *parameter.secondary_opts])
    return names if parameter.is_flag else f"{names} {parameter.metavar}"


def _meaning(parameter: Any) -> str:
    if parameter.required and not _is_argument(parameter):
        return f"{parameter.help} Required."
    if parameter.default is None or parameter.default is False:
        return parameter.help
    return f"{parameter.help.removesuffix('.')} (default: {parameter.default})."
