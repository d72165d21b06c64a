"""The farm file: what to read and what to deliver, in TOML. docs/operations.md lists its keys."""

from __future__ import annotations

import json
import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from gustline.farm.farm import Farm, ReadOptions
from gustline.forecasting.forecaster import Forecaster
from gustline.forecasting.request import DEFAULT_QUANTILES
from gustline.support.durations import describe, to_seconds
from gustline.support.errors import InputError, did_you_mean
from gustline.support.text import quoted
from gustline.weather.files import named
from gustline.weather.locations import parse_locations
from gustline.weather.open_meteo.models import choose

VERSION = 1
_DATA_KEYS = [each.name for each in fields(ReadOptions) if each.name not in ("hub_height", "power_curve")]
_TEXT, _TEXTS, _SWITCH = (
    ((str,), "text in quotes"),
    ((str, list), 'a list, as ["a", "b"]'),
    ((bool,), "true or false"),
)
_KINDS: dict[str, tuple[tuple[type, ...], str]] = {
    **dict.fromkeys([*_DATA_KEYS, "name", "url", "gate", "period", "method", "refit", "keep"], _TEXT),
    **dict.fromkeys(["files", "weather", "models", "known", "location", "on_warning"], _TEXTS),
    **dict.fromkeys(["day_first", "energy", "total"], _SWITCH),
    "version": ((int,), "a whole number"),
    "capacity": ((str, int, float), 'text such as "50MW", or a number'),
    "quantiles": ((list, int), "a list, as [0.1, 0.5, 0.9]"),
    "settings": ((dict,), "a table, as {effort = 2}"),
}


@dataclass(frozen=True)
class FarmFile:
    """`path` is absolute, and so are those in `files` and `weather`, which may be patterns."""

    path: Path
    name: str
    files: list[str]
    weather: list[tuple[str, str]]  # the name of a source or a site, or ""; and a path
    data: dict[str, Any]  # arguments of `read`
    models: list[str] = field(default_factory=list)
    url: str | None = None
    gate: str = "11:00"
    period: str | None = None
    energy: bool = False
    total: bool = False
    quantiles: Any = DEFAULT_QUANTILES
    method: str = "auto"
    settings: dict[str, Any] = field(default_factory=dict)
    refit: str = "7d"
    keep: str = "400d"
    on_warning: str | list[str] = ""

    @property
    def home(self) -> Path:
        return self.path.parent

    @property
    def status_page(self) -> Path:
        return self.home / "status.html"

    @property
    def latest(self) -> Path:
        return self.home / "schedules" / "latest.csv"

    def schedule(self, day: str) -> Path:
        return self.home / "schedules" / "day-ahead" / f"{day}.csv"

    @property
    def providers(self) -> str:
        """Where the weather comes from, in a form that outlasts a move of the folder."""
        files = [f"{name}={path.removeprefix(f'{self.home}{os.sep}')}" for name, path in self.weather]
        return " ".join(sorted([*files, *self.models]))

    @property
    def recipe(self) -> str:
        """All that a model depends on. When it changes, the old model is no longer compared."""
        fitting = {"weather": self.providers, "method": self.method, "settings": self.settings}
        return json.dumps(self.data | fitting, sort_keys=True, default=str)


def load(path: Path) -> FarmFile:
    try:
        text = path.read_text(encoding="utf-8-sig")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Write a farm file with `gustline init`.") from None
    except UnicodeError:
        raise InputError(f"{path}: is not text in UTF-8. Give the file that `gustline init` wrote.") from None
    return parse(text, path)


def parse(text: str, path: Path) -> FarmFile:
    """The farm file at `path`, whose content is `text`."""
    try:
        keys = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path}: is not TOML: {error}. Put text in quotes, and write paths with forward slashes."
        ) from None
    if isinstance(version := keys.get("version"), int) and version > VERSION:
        raise InputError(
            f"{path}: is a farm file of version {version}, and this Gustline reads up to version {VERSION}. "
            "Upgrade Gustline."
        )
    for key, value in keys.items():
        try:
            _check(key, value)
        except InputError as error:
            line = re.search(rf"^[ \t\[\"']*{re.escape(key)}(?![\w-])", text, re.MULTILINE)
            place = f", line {text[: line.start()].count(chr(10)) + 1}" if line else ""
            raise InputError(f"{path}{place}: {in_keys(str(error))}") from None
    if not keys.pop("version", None) or not keys.get("files"):
        raise InputError(f'{path}: needs version = {VERSION}, and the export as files = ["scada.csv"].')
    if keys.get("models") and not keys.get("location"):
        raise InputError(f'{path}: names weather models but no place. Add location = "LAT,LON".')

    home = path.parent.resolve()
    files, weather, models = (_listed(keys.pop(key, [])) for key in ("files", "weather", "models"))
    farm = FarmFile(
        home / path.name,
        keys.pop("name", path.stem),
        [_within(home, each) for each in files],
        [_source(home, each) for each in weather],
        {key: keys.pop(key) for key in _DATA_KEYS if key in keys},
        [model.name for model in choose(",".join(models).split(","))],
        **keys,
    )
    try:
        Forecaster(farm.method, quantiles=farm.quantiles, settings=farm.settings)
    except InputError as error:
        raise InputError(f"{path}: {in_keys(str(error))}") from None
    return farm


def _check(key: str, value: Any) -> None:
    if key not in _KINDS:
        hint = did_you_mean(key, _KINDS) or f" The keys are {', '.join(sorted(_KINDS))}."
        raise InputError(f"there is no key {quoted(key)}.{hint}")
    kinds, wanted = _KINDS[key]
    holds_other = _KINDS[key] is _TEXTS and any(not isinstance(each, str) for each in _listed(value))
    if type(value) not in kinds or holds_other:
        raise InputError(f"{key} cannot be {quoted(value)}. Give {wanted}.")
    if key == "gate" and not re.fullmatch(r"([01]?\d|2[0-3]):[0-5]\d", value):
        raise InputError(f'gate {quoted(value)} is not a time of day. Write it as "11:00".')
    if key in ("period", "keep") or (key == "refit" and value != "never"):
        to_seconds(value, key)
    if key == "models":
        choose(",".join(_listed(value)).split(","))
    if key == "location":
        parse_locations(value)


def in_keys(message: str) -> str:
    """A message of the command line, with the farm file's keys in place of its options."""

    def key(option: re.Match[str]) -> str:
        name = option[1].replace("-", "_")
        return f"`{name}`" if name in _KINDS else option[0]

    message = message.replace(", or a shorter --horizon", "")  # tomorrow's end sets it
    return re.sub(r"(?<![\w-])--([a-z]+(?:-[a-z]+)*)", key, message)


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _within(home: Path, path: str) -> str:
    return os.path.normpath(home / os.path.expanduser(path))  # noqa: PTH111 - leaves an unknown user alone


def _source(home: Path, text: str) -> tuple[str, str]:
    name, equals, path = text.partition("=")
    if not equals or re.search(r"[/\\*?]", name) or (home / text).exists():
        name, path = "", text
    return name.strip(), _within(home, path)


def compose(path: Path, farm: Farm, files: list[Path], weather: list[str], keys: Mapping[str, Any]) -> str:
    """The text of a farm file at `path` that reads the files as `farm` was read, with these other `keys`."""

    def relative(file: str | Path) -> str:
        whole = Path(os.path.expanduser(file)).absolute()  # noqa: PTH111
        whole, home = whole.parent.resolve() / whole.name, path.parent.resolve()
        is_near = whole.is_relative_to(home.parent)
        return (Path(os.path.relpath(whole, home)) if is_near else whole).as_posix()

    def line(key: str, example: Any, remark: str = "") -> str:
        """A key that has no value is written as a comment, with an example."""
        given = keys.get(key) or None
        text = f"{'# ' * (given is None)}{key} = {json.dumps(given or example, ensure_ascii=False)}"
        return f"{text:<36}  # {remark}" if remark else text

    keys = {
        "name": path.stem if path.stem != "farm" else path.parent.resolve().name,
        "files": [relative(file) for file in files],
        "weather": [f"{name}={relative(file)}".removeprefix("=") for name, file in named(weather)],
        **{key: value for key, value in keys.items() if value},
    }
    understood = {key: value for key, value in vars(farm.options).items() if value not in (None, ())}
    lines = [
        "# Read by `gustline run`, which keeps its files in this folder. Paths are relative to it.",
        f"version = {VERSION}",
        line("name", "farm"),
        "\n# The data, as it was understood. Any data option of the command line is a key.",
        line("files", []),
        line("weather", ["weather.csv"], "every run seen in these is kept"),
        *(f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in understood.items()),
        *([] if farm.clock.zone else [line("tz", "Europe/Berlin", "without it, this computer's clock")]),
        line("models", ["ecmwf_ifs"], "fetched from Open-Meteo; needs tz and location"),
        "\n# Tomorrow's schedule.",
        line("gate", FarmFile.gate, "it is rewritten until this time, and never after"),
        line("period", describe(farm.step), "the market's; by default the data's step"),
        line("energy", True, "each period's energy, not its mean power"),
        *([line("total", True, "add the sites' sum")] if len(farm.sites) > 1 else []),
        "\n# The model, and whom to tell.",
        line("method", FarmFile.method),
        line("refit", FarmFile.refit, 'or "never"'),
        line("on_warning", "mail -s Gustline me@example.org", "gets what appears or clears on its input"),
    ]
    return "\n".join(lines) + "\n"
