"""Options that several commands share."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, fields
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_type_hints

import typer

from gustline.support.errors import InputError
from gustline.support.files import check_writable

if TYPE_CHECKING:
    from gustline.data.farm import Farm, ReadOptions

Files = Annotated[list[Path], typer.Argument(metavar="FILE...", help="SCADA exports; several are joined.")]
Method = Annotated[
    str | None,
    typer.Option(metavar="auto", help="Or boosted, persistence, iwoa-fln, pso-kelm, ... (docs/methods.md)."),
]
Horizon = Annotated[str | None, typer.Option(metavar="24h", help="How far ahead: 15min, 4h, 10d.")]
Quantiles = Annotated[
    str | None,
    typer.Option(metavar="LIST", help="Levels (default 0.05,0.1,0.5,0.9,0.95), or 99 for 0.01 to 0.99."),
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Change one of the method's settings; repeatable."),
]
Effort = Annotated[int | None, typer.Option(metavar="1", help="1 to 3: more time for a better `auto`.")]
Total = Annotated[bool, typer.Option("--total", help="Add the sites' sum, as the site `total`.")]
Ramp = Annotated[
    str | None, typer.Option(metavar="SHARE", help="Add the chance of a ramp of this share of capacity: 30%.")
]
RampWindow = Annotated[str, typer.Option(metavar="4h", help="The time within which a ramp happens.")]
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
    weather: Annotated[list[Path] | None, _data_option("FILE", "A weather forecast; repeatable.")] = None
    weather_delay: Annotated[str | None, _data_option("6h", "From a run's issue to its arrival.")] = None
    weather_tz: Annotated[str | None, _data_option("ZONE", "The weather's zone, if not --tz.")] = None
    decimal: Annotated[str | None, _data_option("point|comma", "How to read 1.234.")] = None
    availability: Annotated[str | None, _data_option("COLUMN", "Planned availability.")] = None
    sheet: Annotated[str | None, _data_option("NAME", "The worksheet to read.")] = None

    def read(self, files: list[Path], remembered: ReadOptions | None = None) -> Farm:
        """Read `files`. A saved model's `remembered` options fill in those not given."""
        from gustline.data.reading import read

        given = {name: value for name, value in asdict(self).items() if value is not None}
        if remembered is None:
            return read(files, **given)
        return read(files, lenient=True, **(asdict(remembered) | given))


def reads_farm(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command every data option. It receives them in its parameter `data: DataOptions`."""
    signature = inspect.signature(command, eval_str=True)
    hints = get_type_hints(DataOptions, include_extras=True)
    parameters = [parameter for parameter in signature.parameters.values() if parameter.name != "data"]
    parameters += [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=hint)
        for name, hint in hints.items()
    ]

    @wraps(command)
    def with_data(**arguments: Any) -> None:
        data = DataOptions(**{field.name: arguments.pop(field.name) for field in fields(DataOptions)})
        command(data=data, **arguments)

    with_data.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    with_data.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_data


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
