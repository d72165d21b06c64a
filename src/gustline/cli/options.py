"""Options that several commands share."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field, fields, is_dataclass
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_type_hints

import typer

from gustline.cli.console import warn
from gustline.farm.options import DATA_OPTIONS, DataOption
from gustline.support.diagnostics import entries
from gustline.support.errors import InputError
from gustline.support.words import as_flag

if TYPE_CHECKING:
    from gustline.farm.farm import Farm
    from gustline.operations.farm_file import FarmFile
    from gustline.operations.rehearsal import Rehearsal

Files = Annotated[list[Path], typer.Argument(metavar="FILE...", help="SCADA exports; several are joined.")]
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
Period = Annotated[
    str | None,
    typer.Option(metavar="15min", help="The market's period, which must divide a day (default: the step)."),
]
Energy = Annotated[bool, typer.Option("--energy", help="Give each period's energy, not its mean power.")]
Potential = Annotated[bool, typer.Option("--potential", help="Add the theoretical and the available power.")]
Days = Annotated[
    int | None, typer.Option(metavar="1", help="A daily schedule covers so many days, up to 10.")
]
Rule = Annotated[
    str | None,
    typer.Option(metavar="NAME|FILE", help="A grid's rule, such as india; `gustline builtin` lists them."),
]
ProductName = Annotated[
    str | None,
    typer.Option("--product", metavar="NAME", help="The farm file's product (default: day-ahead)."),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON instead of text.")]
Seed = Annotated[int, typer.Option(metavar="N", help="The same input and seed give the same output.")]
Jobs = Annotated[int | None, typer.Option(metavar="N", help="Local cores to use (default: all).")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")]


DATA_PANEL = "Data (guessed where safe)"


def _flag(keyword: str, option: DataOption) -> Any:
    """A data option's declaration, as Typer wants it."""
    name = as_flag(keyword) + (f"/{as_flag(option.opposite)}" if option.opposite else "")
    flag = typer.Option(name, metavar=option.example or None, help=option.says, rich_help_panel=DATA_PANEL)
    return Annotated[option.typed_as | None, flag]


@dataclass(frozen=True)
class DataOptions:
    """The files beside the readings, and the options that say how to read them; the same in every command."""

    weather: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[NAME=]FILE|DIR", help="A weather forecast; repeatable.", rich_help_panel=DATA_PANEL
        ),
    ] = None
    plan: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE",
            help="Outages, limits and capacity changes; repeatable.",
            rich_help_panel=DATA_PANEL,
        ),
    ] = None
    options: dict[str, Any] = field(
        default_factory=dict,
        metadata={"flags": {keyword: _flag(keyword, option) for keyword, option in DATA_OPTIONS.items()}},
    )

    def paths(self, files: Sequence[Path], file: FarmFile | None = None) -> list[Path]:
        """The files, patterns and folders that are read; with those that the farm `file` names."""
        if file:
            from gustline.operations.user_files import inputs_of

            files = inputs_of(file)
        weather = [path for each in self.weather or () for path in (each, each.partition("=")[2]) if path]
        others = [value for keyword, value in self.options.items() if DATA_OPTIONS[keyword].inline]
        return [*files, *map(Path, [*weather, *(self.plan or ()), *others])]

    def given(self) -> dict[str, Any]:
        """As arguments of `read`."""
        files = {"weather": self.weather, "plan": self.plan}
        return self.options | {keyword: paths for keyword, paths in files.items() if paths}

    def as_typed(self) -> list[str]:
        """As the words of a command."""
        words = []
        for keyword, value in self.given().items():
            if isinstance(value, bool):
                words.append(as_flag(keyword if value else DATA_OPTIONS[keyword].opposite))
            else:
                for each in value if isinstance(value, list) else [value]:
                    words += [as_flag(keyword), str(each)]
        return words

    def read(self, files: list[Path]) -> Farm:
        from gustline.reading.assembly import read

        return read(files, **self.given())


@dataclass(frozen=True)
class ModelOptions:
    """The options that `fit`, `forecast` and `backtest` share."""

    method: Annotated[
        str | None,
        typer.Option(
            metavar="auto", help="The method, such as boosted or iwoa-fln; backtest takes several as A,B."
        ),
    ] = None
    horizon: Annotated[
        str | None,
        typer.Option(
            metavar="24h", help="How far ahead, in whole steps. With a saved model, no further than its own."
        ),
    ] = None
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
    parameters += [parameter for group in groups.values() for parameter in _parameters(group)]

    @wraps(command)
    def spread(**arguments: Any) -> None:
        for name, group in groups.items():
            arguments[name] = _gathered(group, arguments)
        command(**arguments)

    spread.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    spread.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return spread


def _parameters(group: Any) -> list[inspect.Parameter]:
    """One for each of a group's fields. A field that lists `flags` stands for all of those."""
    hints, parameters = get_type_hints(group, include_extras=True), []
    for each in fields(group):
        default = None if "flags" in each.metadata else each.default
        for name, hint in each.metadata.get("flags", {each.name: hints[each.name]}).items():
            parameters.append(
                inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=hint)
            )
    return parameters


def _gathered(group: Any, arguments: dict[str, Any]) -> Any:
    """A group, from the command's `arguments`, out of which its own are taken."""
    values = {}
    for each in fields(group):
        if "flags" in each.metadata:
            given = {name: arguments.pop(name) for name in each.metadata["flags"]}
            values[each.name] = {name: value for name, value in given.items() if value is not None}
        else:
            values[each.name] = arguments.pop(each.name)
    return group(**values)


def parse_settings(pairs: list[str] | None, effort: int | None = None) -> dict[str, str]:
    """`--set NAME=VALUE` options as a mapping; the method checks names and values."""
    settings = {} if effort is None else {"effort": str(effort)}
    for pair in pairs or []:
        name, equals, value = pair.partition("=")
        if not (equals and name.strip() and value.strip()):
            raise InputError(
                f'--set "{pair}" is not a setting. Write NAME=VALUE, as in --set iterations=50.',
                code="bad-option",
            )
        settings[name.strip()] = value.strip()
    return settings


def farm_file_among(files: Sequence[Path], data: DataOptions, product: str | None = None) -> FarmFile | None:
    """The farm file, if one was given in place of the exports."""
    if not any(path.suffix.lower() == ".toml" for path in files):
        if product:
            message = "--product names one in a farm file. Give that file, such as farm.toml."
            raise InputError(message, code="bad-option")
        return None
    from gustline.operations import farm_file

    if files[1:] or data.weather or data.plan:
        message = "A farm file names the exports, the weather and the plan itself. Give no others."
        raise InputError(message, code="bad-option")
    return farm_file.load(files[0])


def rehearsed(
    file: FarmFile, data: DataOptions, now: str | None = None, *, with_model: bool = False
) -> Rehearsal:
    """What the farm file's job knows. Its warnings are printed."""
    from gustline.operations.farm_file import as_key
    from gustline.operations.rehearsal import rehearse

    rehearsal = rehearse(file, data.options, now, with_model=with_model)
    warn(entries(rehearsal.warnings, [site.name for site in rehearsal.farm.sites], as_key))
    return rehearsal
