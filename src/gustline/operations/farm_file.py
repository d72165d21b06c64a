"""The farm file: what to read and what to deliver, in TOML. docs/operations.md lists its keys."""

from __future__ import annotations

import json
import os
import re
import tomllib
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from gustline.farm.options import DATA_OPTIONS
from gustline.forecasting.forecaster import Forecaster
from gustline.forecasting.products.calendar import part_of_a_day
from gustline.forecasting.products.product import reach_of_days
from gustline.forecasting.products.request import DEFAULT_QUANTILES
from gustline.forecasting.products.timetable import time_of_day
from gustline.operations.commands import Command
from gustline.operations.farm_file_migrations import plans_of_version_1
from gustline.operations.products import DEFAULT_GATE, ProductEntry
from gustline.reading.capacity import named_capacities, parse_capacity
from gustline.reading.options import read_options
from gustline.rules.formulas import DAY_AHEAD
from gustline.support.diagnostics import Diagnostic
from gustline.support.durations import to_seconds
from gustline.support.errors import InputError, did_you_mean
from gustline.support.text import listed, quoted
from gustline.support.words import Words, spelt
from gustline.weather.open_meteo.client import checked_url
from gustline.weather.open_meteo.models import choose

VERSION = 2
COMMAND_KEYS = ("on_delivery", "on_warning")  # a command may hold a password, so it is never shown or kept


@dataclass(frozen=True)
class _Kind:
    """The TOML types that a key takes, and how to ask for them."""

    types: tuple[type, ...]
    wanted: str


_TEXT = _Kind((str,), "text in quotes")
_TEXTS = _Kind((str, list), 'a list, as ["a", "b"]')
_SWITCH = _Kind((bool,), "true or false")
_AMOUNT = _Kind((str, int, float), "text in quotes, or a number")
_NAMES = _Kind((dict,), 'each earlier name with the present one, as { South = "Southfield" }')
_WHOLE = _Kind((int,), "a whole number")
_DAY_AHEAD_KEYS: dict[str, _Kind] = {
    **dict.fromkeys(["gate", "opens", "period", "rule", "template"], _TEXT),
    **dict.fromkeys(["energy", "total", "potential"], _SWITCH),
    "on_delivery": _TEXTS,
}
PRODUCT_KEYS = _DAY_AHEAD_KEYS | {"days": _WHOLE} | dict.fromkeys(["every", "horizon", "lead"], _TEXT)
_AMOUNTS = _Kind((str, int, float, list), "a number, text in quotes, or a list of those")
_BY_FORM = {
    "text": _TEXT,
    "column": _TEXT,
    "amount": _AMOUNT,
    "amounts": _AMOUNTS,
    "list": _TEXTS,
    "switch": _SWITCH,
}
KEYS: dict[str, _Kind] = {
    **{keyword: _BY_FORM[option.form] for keyword, option in DATA_OPTIONS.items()},
    **dict.fromkeys(["name", "url", "key_file", "method", "refit", "keep", "export_delay"], _TEXT),
    **dict.fromkeys(["files", "weather", "plan", "sites", "retired", "models", "on_warning"], _TEXTS),
    "renamed": _NAMES,
    **_DAY_AHEAD_KEYS,
    "version": _WHOLE,
    "quantiles": _Kind((list, int), "a list, as [0.1, 0.5, 0.9]"),
    "settings": _Kind((dict,), "a table, as {effort = 2}"),
    "products": _Kind((dict,), "a table for each, as [products.intraday]"),
}


def as_key(keyword: str) -> str | None:
    """The farm file's spelling of an option."""
    return f"`{keyword}`" if keyword in KEYS | PRODUCT_KEYS else None


@dataclass(frozen=True)
class FarmFile:
    """`path` is absolute, and so are those in `files`, `weather` and `plan`, which may be patterns."""

    path: Path
    name: str
    files: list[str]
    weather: list[tuple[str, str]]  # the name of a source or a site, or ""; and a path
    data: dict[str, Any]  # arguments of `read`
    keys: dict[str, Any] = field(default_factory=dict)  # as written
    storage: Path | None = None  # where the job's own files are, if not beside the farm file
    fault: Diagnostic | None = None  # why it is broken, and holds only what could be `salvaged`
    is_last_good: bool = False  # it stands in for a broken one
    plan: list[str] = field(default_factory=list)
    sites: list[str] = field(default_factory=list)
    renamed: dict[str, str] = field(default_factory=dict)  # from a site's earlier name
    retired: list[str] = field(default_factory=list)  # sites
    models: list[str] = field(default_factory=list)
    url: str | None = None
    key_file: Path | None = None
    products: dict[str, ProductEntry] = field(default_factory=lambda: {DAY_AHEAD: ProductEntry()})
    export_delay: int = 0  # seconds
    quantiles: Any = DEFAULT_QUANTILES
    method: str = "auto"
    settings: dict[str, Any] = field(default_factory=dict)
    refit: str = "7d"
    keep: str = "400d"
    on_warning: Command = ""

    @property
    def home(self) -> Path:
        return self.path.parent

    @property
    def folder(self) -> Path:
        """That of the record, the archives, the models and the schedules."""
        return self.storage or self.home

    @property
    def status_page(self) -> Path:
        return self.folder / "status.html"

    @property
    def latest(self) -> Path:
        return self.folder / "schedules" / "latest.csv"

    @property
    def day_ahead(self) -> ProductEntry:
        return self.products[DAY_AHEAD]

    def product(self, name: str) -> ProductEntry:
        """The one that the user has named."""
        if name not in self.products:
            hint = did_you_mean(name, self.products) or f" It has {', '.join(self.products)}."
            raise InputError(f"has no product {quoted(name)}.{hint}", code="bad-option", file=str(self.path))
        return self.products[name]

    @property
    def reach(self) -> int:
        """The seconds ahead that the furthest product needs."""
        return max(product.timetable.reach(self.export_delay) for product in self.products.values())

    def schedule(self, label: str, product: str = DAY_AHEAD) -> Path:
        return self.folder / "schedules" / product / f"{label}.csv"

    def relative(self, path: str | Path) -> str:
        """A path in a form that outlasts a move of the folder."""
        return str(path).removeprefix(f"{self.home}{os.sep}")

    @property
    def providers(self) -> str:
        """Where the weather comes from."""
        files = [f"{name}={self.relative(path)}" for name, path in self.weather]
        return " ".join(sorted([*files, *self.models]))

    @property
    def recipe(self) -> str:
        """All that a model depends on. When it changes, the old model is no longer compared."""
        fitting: dict[str, Any] = {
            "weather": self.providers,
            "method": self.method,
            "settings": self.settings,
        }
        if self.retired:
            fitting["retired"] = sorted(self.retired)
        if self.reach > reach_of_days(1):
            fitting["reach"] = self.reach
        return json.dumps(self.data | fitting, sort_keys=True, default=str)


def load(path: Path) -> FarmFile:
    try:
        text = path.read_text(encoding="utf-8-sig")
    except OSError as error:
        raise _refusal(path, f"{error.strerror}. Write a farm file with `gustline init`.") from None
    except UnicodeError:
        raise _refusal(path, "is not text in UTF-8. Give the file that `gustline init` wrote.") from None
    return parse(text, path)


def parse(text: str, path: Path) -> FarmFile:
    """The farm file at `path`, whose content is `text`."""
    try:
        return from_keys(_as_toml(text, path), path, text)
    except RecursionError:
        raise _refusal(
            path, "has lists or tables nested too deeply. No key needs more than two levels."
        ) from None


def from_keys(written: dict[str, Any], path: Path, text: str = "") -> FarmFile:
    """The farm file at `path` with these keys. Its `text` lets a fault name its line."""
    keys, home = _checked_keys(written, text, path), path.parent.resolve()
    file = FarmFile(
        keys=written,
        products=_products(keys, text, path),
        path=home / path.name,
        name=keys.pop("name", path.stem),
        files=[_within(home, each) for each in _listed(keys.pop("files"))],
        weather=[_source(home, each) for each in _listed(keys.pop("weather", []))],
        plan=[_within(home, each) for each in _listed(keys.pop("plan", []))],
        sites=_listed(keys.pop("sites", [])),
        retired=_listed(keys.pop("retired", [])),
        data={key: keys.pop(key) for key in DATA_OPTIONS if key in keys},
        **keys,
    )
    try:
        Forecaster(file.method, quantiles=file.quantiles, settings=file.settings)
    except InputError as error:
        raise _refusal(path, error.diagnostic.words()) from None
    _check_site_names(file, text, path)
    if written["version"] == 1:
        weather = [pattern for _, pattern in file.weather]
        found = plans_of_version_1(home, file.files, weather, read_options(file.data))
        return replace(file, plan=[*file.plan, *found])
    return file


def _check_site_names(file: FarmFile, text: str, path: Path) -> None:
    """No name may stand for two sites, or a site would be counted twice."""
    if repeated := [name for name, count in Counter(file.sites).items() if count > 1 or not name.strip()]:
        raise _refusal(path, f"sites has {listed(repeated)} twice, or blank.", _line_of("sites", text))
    if both := [name for name in file.renamed if name in file.sites]:
        fault = f"{listed(both)} is renamed, and is still among the sites. Give `sites` the new name."
        raise _refusal(path, fault, _line_of("renamed", text))


def _refusal(path: Path, reason: Words, line: int | None = None) -> InputError:
    place = f"{path}, line {line}" if line else str(path)
    return InputError(spelt(reason, as_key), code="bad-farm-file", file=place)


def _as_toml(text: str, path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except ValueError as error:
        raise _refusal(
            path, f"is not TOML: {error}. Put text in quotes, and write paths with forward slashes."
        ) from None


def _checked_keys(written: Mapping[str, Any], text: str, path: Path) -> dict[str, Any]:
    keys = dict(written)
    version = keys.get("version")
    if isinstance(version, int) and version > VERSION:
        reach = f"this Gustline reads up to version {VERSION}"
        raise _refusal(path, f"is a farm file of version {version}, and {reach}. Upgrade Gustline.")
    for key, value in keys.items():
        try:
            keys[key] = _checked(key, value, path.parent)
        except InputError as error:
            raise _refusal(path, error.diagnostic.words(), _line_of(key, text)) from None
    if not keys.pop("version", None) or not keys.get("files"):
        raise _refusal(path, f'needs version = {VERSION}, and the export as files = ["scada.csv"].')
    if keys.get("models") and not keys.get("location"):
        raise _refusal(path, 'names weather models but no place. Add location = "LAT,LON".')
    return keys


def _line_of(key: str, text: str, start: int = 0) -> int | None:
    found = re.compile(rf"^[ \t\[\"']*{re.escape(key)}(?![\w-])", re.MULTILINE).search(text, start)
    return text[: found.start()].count("\n") + 1 if found else None


def _checked(key: str, value: Any, home: Path, kinds: Mapping[str, _Kind] = KEYS) -> Any:
    """A key's value. A data option that names a file gives what the file holds, so that an edit shows."""
    if key not in kinds:
        hint = did_you_mean(key, kinds) or f" The keys are {', '.join(sorted(kinds))}."
        if key in KEYS:
            hint = " It is one of the whole farm: move it above the first product."
        elif key in PRODUCT_KEYS:
            hint = " It is one of a further product: put it under a line such as [products.intraday]."
        raise InputError(f"there is no key {quoted(key)}.{hint}", code="bad-option")
    kind = kinds[key]
    if not _is_of_kind(value, kind):
        shown = "that" if key in COMMAND_KEYS or kind.types == (dict,) else quoted(value)
        wanted = "text, or a list of texts, each in quotes" if key in COMMAND_KEYS else kind.wanted
        raise InputError(f"{key} cannot be {shown}. Give {wanted}.", code="bad-option")
    if key == "url":
        checked_url(value)
    if key == "capacity":
        for amount in named_capacities(value).values() or [value]:
            parse_capacity(amount)
    if key in ("gate", "opens"):
        time_of_day(value, key)
    if key == "period":
        part_of_a_day(value, key)
    if key == "keep" or (key == "refit" and value != "never"):
        to_seconds(value, key)
    if key == "export_delay":
        return to_seconds(value, key, allow_zero=True)
    if key == "key_file":
        return Path(_within(home.resolve(), value))
    if key == "models":
        return [model.name for model in choose(",".join(_listed(value)).split(","))]
    if key in DATA_OPTIONS:
        inline = DATA_OPTIONS[key].inline
        if inline and not re.match(inline, value):
            return getattr(read_options({key: _within(home, value)}), key)
        read_options({key: value})
    return value


def _is_of_kind(value: Any, kind: _Kind) -> bool:
    if type(value) not in kind.types:
        return False
    parts = value.values() if kind is _NAMES else _listed(value) if kind is _TEXTS else ()
    return all(isinstance(part, str) for part in parts)


def _products(keys: dict[str, Any], text: str, path: Path) -> dict[str, ProductEntry]:
    """Take the products out of `keys`. The top-level ones make the first."""
    own = {"gate": DEFAULT_GATE} | {key: keys.pop(key) for key in _DAY_AHEAD_KEYS if key in keys}
    try:
        products = {DAY_AHEAD: ProductEntry.parse(DAY_AHEAD, own)}
    except InputError as error:
        raise _refusal(path, error.diagnostic.words(), _line_of("opens", text)) from None
    for name, table in keys.pop("products", {}).items():
        heading = re.search(rf"(?m)^[ \t]*\[\s*products\s*\.\s*[\"']?{re.escape(name)}(?![\w-])", text)
        start = heading.start() if heading else 0
        line = heading_line = _line_of("products", text, start)
        try:
            if not isinstance(table, dict) or name.casefold() in map(str.casefold, products):
                raise InputError(
                    f"each needs a name and a table of its own, as [products.intraday]. The keys "
                    f"of {DAY_AHEAD} stand at the top of the file.",
                    code="bad-option",
                )
            for key, value in table.items():
                line = _line_of(key, text, start)
                _checked(key, value, path.parent, PRODUCT_KEYS)
            line = heading_line
            products[name] = ProductEntry.parse(name, table)
        except InputError as error:
            raise _refusal(
                path, f"in the product {quoted(name)}, " + error.diagnostic.words(), line
            ) from None
    return products


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _within(home: Path, path: str) -> str:
    return os.path.normpath(home / os.path.expanduser(path))  # noqa: PTH111 - leaves an unknown user alone


def _source(home: Path, text: str) -> tuple[str, str]:
    name, equals, path = text.partition("=")
    if not equals or re.search(r"[/\\*?]", name) or (home / text).exists():
        name, path = "", text
    return name.strip(), _within(home, path)
