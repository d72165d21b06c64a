"""The kinds of value that only the farm file's keys have."""

from __future__ import annotations

import os
import re
from collections import Counter
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator

from gustline.farm.options import DATA_OPTIONS
from gustline.forecasting.products.request import parse_quantiles
from gustline.methods.registry import method_class
from gustline.reading.options import OPTION_KINDS
from gustline.support.durations import to_seconds
from gustline.support.errors import InputError
from gustline.support.kinds import Text, Texts
from gustline.support.schema import Wanted, checked_by, located_by, validate, wanted, written_as
from gustline.support.text import listed, quoted
from gustline.weather.open_meteo.client import checked_url
from gustline.weather.open_meteo.models import choose


def _absolute(home: Path, path: str) -> str:
    if "\0" in path:
        raise InputError(f"{quoted(path)} holds a null character. Give a file's path.", code="bad-option")
    expanded = os.path.expanduser(path)  # noqa: PTH111 - leaves an unknown user alone
    return os.path.normpath(home / expanded)


def _file(home: Path, path: str) -> Path:
    return Path(_absolute(home, path))


def _paths(home: Path, paths: list[str]) -> list[str]:
    return [_absolute(home, path) for path in paths]


def _named_paths(home: Path, entries: list[str]) -> list[tuple[str, str]]:
    return [_named_path(home, entry) for entry in entries]


def _named_path(home: Path, entry: str) -> tuple[str, str]:
    """Split "NAME=PATH". The name is empty if the whole entry is a path, which may hold an equals sign."""
    name, equals, path = entry.partition("=")
    is_named = equals and not re.search(r"[/\\*?]", name) and not os.path.exists(home / entry)  # noqa: PTH110
    if is_named:
        return name.strip(), _absolute(home, path)
    return "", _absolute(home, entry)


def _curve(home: Path, text: str) -> str:
    """Return a power curve's points. Those of a file are read now, so that an edit changes the recipe."""
    has_points = re.match(DATA_OPTIONS["power_curve"].inline, text)
    curve = text if has_points else _absolute(home, text)
    return validate("power_curve", curve, OPTION_KINDS["power_curve"])


def _check_sites(names: list[str], key: str) -> None:
    repeated = [name for name, count in Counter(names).items() if count > 1 or not name.strip()]
    if repeated:
        raise InputError(f"{key} has {listed(repeated)} twice, or blank.", code="bad-option")


def _weather_models(entries: list[str]) -> list[str]:
    names = ",".join(entries).split(",")
    return [model.name for model in choose(names)]


def _check_refit(text: str, key: str) -> None:
    if text != "never":
        to_seconds(text, key)


Paths = Annotated[Texts, located_by(_paths)]
NamedPaths = Annotated[list[tuple[str, str]], written_as(Texts), located_by(_named_paths), wanted(Texts)]
FilePath = Annotated[Path, written_as(Text), located_by(_file), wanted(Text)]
CurveOrFile = Annotated[Text, located_by(_curve)]
Sites = Annotated[Texts, checked_by(_check_sites)]
WeatherModels = Annotated[Texts, AfterValidator(_weather_models)]
Url = Annotated[Text, checked_by(lambda url, key: checked_url(url))]
MethodName = Annotated[Text, checked_by(lambda name, key: method_class(name))]
Refit = Annotated[Text, checked_by(_check_refit)]
Quantiles = Annotated[
    Any, checked_by(lambda levels, key: parse_quantiles(levels)), Wanted("a list, as [0.1, 0.5, 0.9]")
]

# A table's heading takes in all the lines below it, and one of those may be a command.
Renamed = Annotated[
    dict[str, str],
    Wanted('each earlier name with the present one, as { South = "Southfield" }', is_secret=True),
]
Settings = Annotated[dict[str, Any], Wanted("a table, as {effort = 2}", is_secret=True)]
Products = Annotated[dict[str, Any], Wanted("a table for each, as [products.intraday]", is_secret=True)]
