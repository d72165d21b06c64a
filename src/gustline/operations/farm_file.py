"""The farm file: what to read and what to deliver, in TOML. docs/operations.md lists its keys."""

from __future__ import annotations

import json
import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass, field, replace
from pathlib import Path
from typing import Any

from gustline.farm.options import DATA_OPTIONS
from gustline.forecasting.products.product import reach_of_days
from gustline.forecasting.products.request import DEFAULT_QUANTILES
from gustline.methods.registry import create
from gustline.operations import farm_kinds as kinds
from gustline.operations.farm_file_migrations import migrate
from gustline.operations.products import DEFAULT_GATE, PRODUCT_KEYS, ProductEntry, SecretCommand
from gustline.reading.options import OPTION_KINDS
from gustline.rules.formulas import DAY_AHEAD
from gustline.support.diagnostics import Diagnostic
from gustline.support.errors import InputError, did_you_mean
from gustline.support.kinds import Delay, DurationText, Text, Texts, WholeNumber
from gustline.support.schema import Kind, kinds_of, validate, wanted
from gustline.support.text import listed, quoted
from gustline.support.words import Words, spelt

VERSION = 2
COMMAND_KEYS = ("on_delivery", "on_warning")  # a command may hold a password, so it is never shown or kept


def _day_ahead(keys: Mapping[str, Any]) -> dict[str, ProductEntry]:
    """Return the product that every farm has, by its name. It alone has a default gate."""
    return {DAY_AHEAD: ProductEntry.parse(DAY_AHEAD, {"gate": DEFAULT_GATE, **keys})}


@dataclass(frozen=True)
class FarmFile:
    """What a farm file says. Each field that is declared with a kind is also one of its keys.

    `path` is absolute, and so are the paths in `files`, `weather` and `plan`, which may be patterns.
    """

    path: Path
    _: KW_ONLY
    name: Text
    files: kinds.Paths
    weather: kinds.NamedPaths = field(default_factory=list)  # a source's or a site's name, or ""; and a path
    plan: kinds.Paths = field(default_factory=list)
    sites: kinds.Sites = field(default_factory=list)
    renamed: kinds.Renamed = field(default_factory=dict)  # from a site's earlier name
    retired: Texts = field(default_factory=list)  # sites
    models: kinds.WeatherModels = field(default_factory=list)
    url: kinds.Url | None = None
    key_file: kinds.FilePath | None = None
    export_delay: Delay = 0  # seconds
    quantiles: kinds.Quantiles = DEFAULT_QUANTILES
    method: kinds.MethodName = "auto"
    settings: kinds.Settings = field(default_factory=dict)
    refit: kinds.Refit = "7d"
    keep: DurationText = "400d"
    on_warning: SecretCommand = field(default="", repr=False)

    data: dict[str, Any] = field(default_factory=dict)  # the data options as written, for `read`
    products: dict[str, ProductEntry] = field(default_factory=lambda: _day_ahead({}))
    keys: dict[str, Any] = field(default_factory=dict, repr=False)  # all of them, as written
    storage: Path | None = None  # where the job's own files are, if not beside the farm file
    fault: Diagnostic | None = None  # why it is broken, and holds only what could be salvaged
    is_last_good: bool = False  # it stands in for a broken one

    @property
    def home(self) -> Path:
        return self.path.parent

    @property
    def folder(self) -> Path:
        """The folder that holds the record, the archives, the models and the schedules."""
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
        """Return the product that the user has named, or refuse the name."""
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
        # Values go in as they are written, so that a release which respells one causes no refit.
        fitting: dict[str, Any] = {
            "weather": self.providers,
            "method": self.keys.get("method", self.method),
            "settings": self.keys.get("settings", self.settings),
        }
        if self.retired:
            fitting["retired"] = sorted(self.retired)
        if self.reach > reach_of_days(1):
            fitting["reach"] = self.reach
        return json.dumps(self.data | fitting, sort_keys=True, default=str)


_FARM_KEYS = kinds_of(FarmFile)
# The top of the file also holds the product `day-ahead`, which is daily and covers one day.
_DAY_AHEAD_KEYS = {
    key: kind for key, kind in PRODUCT_KEYS.items() if key not in ("days", "every", "horizon", "lead")
}
KEYS: dict[str, Kind] = {
    "version": WholeNumber,
    **_FARM_KEYS,
    **OPTION_KINDS,
    "power_curve": kinds.CurveOrFile,
    **_DAY_AHEAD_KEYS,
    "products": kinds.Products,
}


def as_key(keyword: str) -> str | None:
    """Return the farm file's spelling of an option, or None if it has no such key."""
    return f"`{keyword}`" if keyword in KEYS or keyword in PRODUCT_KEYS else None


def load(path: Path) -> FarmFile:
    """Read the farm file at `path`."""
    try:
        text = path.read_text(encoding="utf-8-sig")
    except OSError as error:
        raise _refusal(path, f"{error.strerror}. Write a farm file with `gustline init`.") from None
    except UnicodeError:
        raise _refusal(path, "is not text in UTF-8. Give the file that `gustline init` wrote.") from None
    return parse(text, path)


def parse(text: str, path: Path) -> FarmFile:
    """Return the farm file at `path`, whose content is `text`."""
    try:
        return from_keys(_as_toml(text, path), path, text)
    except RecursionError:
        raise _refusal(
            path, "has lists or tables nested too deeply. No key needs more than two levels."
        ) from None


def from_keys(written: dict[str, Any], path: Path, text: str = "") -> FarmFile:
    """Return the farm file at `path` that has these keys. Its `text` lets a fault name its line."""
    version = written.get("version")
    if isinstance(version, int) and version > VERSION:
        reach = f"this Gustline reads up to version {VERSION}"
        raise _refusal(path, f"is a farm file of version {version}, and {reach}. Upgrade Gustline.")

    top = _Section(path, text)
    keys = migrate(written, top.home)
    values = top.validate(keys, KEYS)
    if not version or not keys.get("files"):
        raise _refusal(path, f'needs version = {VERSION}, and the export as files = ["scada.csv"].')

    # The data options stay as they are written, since they are part of the recipe.
    data = {key: keys[key] for key in DATA_OPTIONS if key in keys}
    if "power_curve" in data:
        data["power_curve"] = values["power_curve"]

    values.setdefault("name", path.stem)
    farm_values = {key: value for key, value in values.items() if key in _FARM_KEYS}
    products = _products(values, top)
    file = FarmFile(top.home / path.name, data=data, products=products, keys=written, **farm_values)
    _check_together(file, top)
    return file


def _products(values: Mapping[str, Any], top: _Section) -> dict[str, ProductEntry]:
    """Return `day-ahead`, from the values at the top of the file, and the product of each table."""
    with top.line_of("opens"):  # the only key there that can be at odds with another
        products = _day_ahead(values)

    for name, table in values.get("products", {}).items():
        section = top.of_product(name)
        # Each product has a folder, and some systems do not tell folders apart by their case.
        is_taken = name.casefold() in map(str.casefold, products)
        if is_taken or not isinstance(table, dict):
            raise section.refusal(
                "products",
                "each needs a name and a table of its own, as [products.intraday]. "
                f"The keys of {DAY_AHEAD} stand at the top of the file.",
            )
        product_values = section.validate(table, PRODUCT_KEYS)
        with section.line_of("products"):
            products[name] = ProductEntry.parse(name, product_values)
    return products


def _check_together(file: FarmFile, top: _Section) -> None:
    """Refuse keys that are valid one by one, but do not fit together."""
    if file.models and not file.data.get("location"):
        raise _refusal(top.path, 'names weather models but no place. Add location = "LAT,LON".')

    with top.line_of("settings"):
        create(file.method, file.settings, seed=0)

    # A site that went by two names would be counted twice.
    still_listed = [name for name in file.renamed if name in file.sites]
    if still_listed:
        fault = f"{listed(still_listed)} is renamed, and is still among the sites."
        raise top.refusal("renamed", f"{fault} Give `sites` the new name.")


@dataclass(frozen=True)
class _Section:
    """The top of a farm file's text, or one product's table in it. It gives a fault its line."""

    path: Path
    text: str
    start: int = 0  # where it begins in the text
    preface: str = ""  # what each of its messages begins with

    @property
    def home(self) -> Path:
        return self.path.parent.resolve()

    def of_product(self, name: str) -> _Section:
        """Return the section of a product's table."""
        pattern = rf"^[ \t]*\[\s*products\s*\.\s*[\"']?{re.escape(name)}(?![\w-])"
        heading = re.search(pattern, self.text, re.MULTILINE)
        start = heading.start() if heading else 0
        return replace(self, start=start, preface=f"in the product {quoted(name)}, ")

    def validate(self, keys: Mapping[str, Any], allowed: Mapping[str, Kind]) -> dict[str, Any]:
        """Return the value of each key in the form that its kind gives it."""
        values, home = {}, self.home
        for key, value in keys.items():
            if key not in allowed:
                raise self.refusal(key, f"there is no key {quoted(key)}.{_hint(key, allowed)}")
            # A stray heading takes in the lines below it, so a parser's message might show a command.
            remedy = wanted(allowed[key])
            if _holds_a_table(value) and not remedy.is_secret:
                raise self.refusal(key, f"{key} cannot be a table. Give {remedy.text}.")
            with self.line_of(key):
                values[key] = validate(key, value, allowed[key], strict=True, home=home)
        return values

    @contextmanager
    def line_of(self, key: str) -> Iterator[None]:
        """Report an `InputError` from the block as a fault in the line of `key`."""
        try:
            yield
        except InputError as error:
            raise self.refusal(key, error.diagnostic.words()) from None

    def refusal(self, key: str, reason: Words) -> InputError:
        """Return the error for a fault in the line of `key`."""
        pattern = re.compile(rf"^[ \t\[\"']*{re.escape(key)}(?![\w-])", re.MULTILINE)
        match = pattern.search(self.text, self.start)
        line = self.text.count("\n", 0, match.start()) + 1 if match else None
        return _refusal(self.path, self.preface + reason, line)


def _hint(key: str, allowed: Mapping[str, Kind]) -> str:
    """Say where a key belongs that is not allowed here, or which one may have been meant."""
    if key in KEYS:
        return " It is one of the whole farm: move it above the first product."
    if key in PRODUCT_KEYS:
        return " It is one of a further product: put it under a line such as [products.intraday]."
    return did_you_mean(key, allowed) or f" The keys are {', '.join(sorted(allowed))}."


def _holds_a_table(value: Any) -> bool:
    items = value if isinstance(value, list) else [value]
    return any(isinstance(item, dict) for item in items)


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
