"""Options that several commands share."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, fields, is_dataclass
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_type_hints

import typer

from gustline.support.errors import InputError
from gustline.support.files import check_writable

if TYPE_CHECKING:
    from gustline.farm.farm import Farm

Files = Annotated[list[Path], typer.Argument(metavar="FILE...", help="SCADA exports; several are joined.")]
AnyFiles = Annotated[
    list[Path] | None,
    typer.Argument(metavar="[FILE...]", help="SCADA exports; several are joined. A new farm may have none."),
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Change one of the method's settings; repeatable."),
]
Total = Annotated[bool, typer.Option("--total", help="Add the sites' sum, as the site `total`.")]
Ramp = Annotated[
    str | None, typer.Option(metavar="SHARE", help="Add the chance of a ramp of this share of capacity: 30%.")
]
RampWindow = Annotated[str, typer.Option(metavar="4h", help="The time within which a ramp happens.")]
Strict = Annotated[bool, typer.Option("--strict", help="Exit with 3 if there is a warning.")]
Period = Annotated[str | None, typer.Option(metavar="15min", help="The length of the market's periods.")]
Energy = Annotated[bool, typer.Option("--energy", help="Give each period's energy, not its mean power.")]
HubHeight = Annotated[
    str | None, typer.Option(metavar="100", help="In metres, for a farm with little history.")
]
PowerCurve = Annotated[
    str | None, typer.Option(metavar="FILE", help="A turbine's wind speeds and outputs, for the same.")
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON instead of text.")]
Seed = Annotated[int, typer.Option(help="The same input and seed give the same output.")]
Jobs = Annotated[int | None, typer.Option(help="Local cores to use (default: all).")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")]


def _data_option(metavar: str | None, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, rich_help_panel="Data (guessed where safe)")


@dataclass(frozen=True)
class DataOptions:
    """The options that say how to read the files; the same in every command."""

    time: Annotated[str | None, _data_option("COLUMN", "The time column.")] = None
    target: Annotated[str | None, _data_option("COLUMN", "The power or wind speed to forecast.")] = None
    site: Annotated[str | None, _data_option("COLUMN", "The column that names each row's site.")] = None
    capacity: Annotated[str | None, _data_option("8.2MW", "Per site; or a number in the file's unit.")] = None
    tz: Annotated[str | None, _data_option("ZONE", "The stamps' time zone, as Europe/Berlin.")] = None
    day_first: Annotated[
        bool | None, _data_option(None, "How to read 03/04/2021.", "--day-first/--month-first")
    ] = None
    known: Annotated[str | None, _data_option("A,B", "Columns that are known ahead (forecasts).")] = None
    weather: Annotated[
        list[str] | None, _data_option("[NAME=]FILE|DIR", "A weather forecast; repeatable.")
    ] = None
    weather_delay: Annotated[
        str | None, _data_option("6h|NAME=6h,...", "From a run's issue to its arrival.")
    ] = None
    weather_tz: Annotated[str | None, _data_option("ZONE", "The weather's zone, if not --tz.")] = None
    decimal: Annotated[str | None, _data_option("point|comma", "How to read 1.234.")] = None
    availability: Annotated[str | None, _data_option("COLUMN", "Planned availability.")] = None
    sheet: Annotated[str | None, _data_option("NAME", "The worksheet to read.")] = None
    location: Annotated[
        list[str] | None, _data_option("LAT,LON", "Where the farm is; or SITE=LAT,LON, repeatable.")
    ] = None
    stamps: Annotated[str | None, _data_option("start|end", "Which end of its period a stamp marks.")] = None
    encoding: Annotated[str | None, _data_option("NAME", "The files' text encoding, as cp949.")] = None

    def paths(self, files: Sequence[Path]) -> list[Path]:
        """Everything that is read."""
        weather = [(each, each.partition("=")[2]) for each in self.weather or ()]
        return [*files, *(Path(path) for both in weather for path in both if path)]

    def given(self) -> dict[str, Any]:
        """As arguments of `read`."""
        return {name: value for name, value in asdict(self).items() if value is not None}

    def read(self, files: list[Path], **more: Any) -> Farm:
        from gustline.reading.assembly import read

        return read(files, **self.given(), **more)


@dataclass(frozen=True)
class ModelOptions:
    """The options that `fit`, `forecast` and `backtest` share."""

    method: Annotated[
        str | None,
        typer.Option(metavar="auto", help="Or boosted, iwoa-fln, ... (docs/methods.md); backtest takes A,B."),
    ] = None
    horizon: Annotated[str | None, typer.Option(metavar="24h", help="How far ahead: 15min, 4h, 10d.")] = None
    quantiles: Annotated[
        str | None,
        typer.Option(metavar="LIST", help="Levels (default 0.05,0.1,0.5,0.9,0.95), or 99 for 0.01 to 0.99."),
    ] = None
    effort: Annotated[
        int | None, typer.Option(metavar="1", help="1 to 3: more time for a better `auto`.")
    ] = None
    settings: Settings = None
    seed: Seed = 0
    jobs: Jobs = None
    scheduler: Scheduler = None

    def given(self) -> dict[str, Any]:
        """As arguments of `Forecaster`, whose defaults hold for the rest."""
        chosen = asdict(self) | {"settings": parse_settings(self.settings, self.effort), "effort": None}
        return {name: value for name, value in chosen.items() if value is not None}


def grouped_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command an option for each field of its dataclass parameters, such as `data: DataOptions`."""
    signature = inspect.signature(command, eval_str=True)
    groups: dict[str, Any]
    groups = {p.name: p.annotation for p in signature.parameters.values() if is_dataclass(p.annotation)}
    parameters = [parameter for parameter in signature.parameters.values() if parameter.name not in groups]
    parameters += [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=getattr(group, name), annotation=hint)
        for group in groups.values()
        for name, hint in get_type_hints(group, include_extras=True).items()
    ]

    @wraps(command)
    def spread(**arguments: Any) -> None:
        for name, group in groups.items():
            arguments[name] = group(**{field.name: arguments.pop(field.name) for field in fields(group)})
        command(**arguments)

    spread.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    spread.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return spread


def parse_settings(pairs: list[str] | None, effort: int | None = None) -> dict[str, str]:
    """`--set NAME=VALUE` options as a mapping; the method checks names and values."""
    settings = {} if effort is None else {"effort": str(effort)}
    for pair in pairs or []:
        name, equals, value = pair.partition("=")
        if not (equals and name.strip() and value.strip()):
            raise InputError(f'--set "{pair}" is not a setting. Write NAME=VALUE, as in --set iterations=50.')
        settings[name.strip()] = value.strip()
    return settings


def check_outputs(outputs: Sequence[Path | None], inputs: Sequence[Path | None]) -> None:
    """Before any work, refuse outputs that cannot be written or would replace an input or each other."""
    taken = {path.resolve() for path in inputs if path is not None}
    for path in filter(None, outputs):
        check_writable(path)
        if path.resolve() in taken:
            raise InputError(f"{path}: this run already reads or writes it. Give the output another name.")
        taken.add(path.resolve())
