"""What fitting leaves: the target, each site's model, and whether a later file is the same thing."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from gustline.farm.farm import Farm
from gustline.farm.options import LISTS, ReadOptions
from gustline.farm.site import Source
from gustline.forecasting.fitting.site_model import SiteModel
from gustline.support.diagnostics import Diagnostic
from gustline.support.durations import describe
from gustline.support.errors import InputError
from gustline.support.words import Option, Words
from gustline.tables.columns.statements import as_remembered

_TOO_HOT = 70  # °C; above any air's range, with the margin that an input's bounds have


@dataclass(frozen=True)
class Target:
    name: str
    quantity: str
    unit: str
    step: int
    zone: str | None
    options: ReadOptions  # how the training files were read
    weather: tuple[Source, ...] = ()

    @classmethod
    def of(cls, farm: Farm) -> Target:
        return cls(
            farm.target, farm.quantity, farm.unit, farm.step, farm.clock.zone, farm.options, farm.weather
        )

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> Target:
        options = dict(saved["options"])
        for name in LISTS:
            options[name] = tuple(options.get(name, ()))
        sources = tuple(Source(**source) for source in saved["weather"])
        return replace(cls(**saved), options=ReadOptions(**options), weather=sources)

    def check(self, farm: Farm) -> None:
        """Refuse data that the model would silently misread."""
        if farm.step != self.step:
            remedy: Words = "Give data with the model's step"
            if farm.step < self.step:
                remedy = "Set " + Option("step") + f" {describe(self.step)} to average it"
            raise InputError(
                f"its step is {describe(farm.step)}, but the model's is {describe(self.step)}. "
                + remedy
                + ", or refit the model.",
                code="other-data",
                file=farm.source,
            )
        if farm.quantity != self.quantity or (farm.unit and self.unit and farm.unit != self.unit):
            raise InputError(
                f'its target is "{farm.target}" ({farm.unit or farm.quantity}), but the model forecasts '
                f'"{self.name}" ({self.unit or self.quantity}). Check '
                + Option("target")
                + " and "
                + Option("unit")
                + ", or refit the model.",
                code="other-data",
                file=farm.source,
            )
        if (farm.clock.zone is None) != (self.zone is None):
            remedy = "Refit the model with " + Option("tz") + "."
            if self.zone:
                remedy = "Set " + Option("tz") + f" (the model's clock is {self.zone})."
            raise InputError(
                "only one of the data and the model has a time zone. " + remedy,
                code="no-zone",
                file=farm.source,
            )


@dataclass(frozen=True)
class Fitted:
    target: Target
    sites: dict[str, SiteModel]
    notes: list[Diagnostic] = field(default_factory=list)
    warnings: list[Diagnostic] = field(default_factory=list)
    failures: dict[str, Diagnostic] = field(default_factory=dict)  # of the sites that have no model

    @property
    def reading_options(self) -> dict[str, Any]:
        """The arguments of `read` by which newer files are read as the model's own were."""
        options: dict[str, Any] = asdict(self.target.options) | {"lenient": True}

        # A source that was learnt with no delay keeps none, whatever is assumed for its kind of file now.
        undelayed = [source.name for source in self.target.weather if not source.delay]
        delays = [f"{name}=0" for name in undelayed if "," not in name]
        if options["weather_delay"]:
            delays.append(options["weather_delay"])
        options["weather_delay"] = ",".join(delays) or None

        # A temperature that was learnt as it stood must not now be taken for Fahrenheit, and converted.
        hot = set()
        for site in self.sites.values():
            for column in (*site.schema.observed, *site.schema.known):
                if column.role == "temperature" and column.high > _TOO_HOT:
                    hot.add(column.name)
        options["column"] = (*(f"{name}=temperature:°C" for name in sorted(hot)), *options["column"])
        return options

    def reading_options_with(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """`reading_options`, but for those that are `given` anew."""
        options = self.reading_options | dict(given)
        return options | {"scale": as_remembered(options["scale"], self.target.options.scale)}

    def has_lost_weather_of(self, older: Fitted) -> bool:
        """Whether `older` learnt from weather, or used it through a curve, and this model does not."""
        return (older._learnt_weather and not self._learnt_weather) or (
            older._uses_weather and not self._uses_weather
        )

    @property
    def _learnt_weather(self) -> bool:
        return any(site.schema.known for site in self.sites.values())

    @property
    def _uses_weather(self) -> bool:
        return any(site.inputs.known for site in self.sites.values())

    @property
    def until(self) -> int:
        """The end of the training period, in seconds since 1970."""
        return max(site.schema.until for site in self.sites.values())


def check_farm(farm: object) -> None:
    if not isinstance(farm, Farm):
        raise InputError(
            f"Expected a farm, not a {type(farm).__name__}. Make one with gustline.read(...).",
            code="not-a-farm",
        )


def has_readings(farm: Farm, until: int | None = None) -> bool:
    return any(
        np.isfinite(site.readings[: None if until is None else until + 1]).any() for site in farm.sites
    )


def last_reading(farm: Farm, until: int | None = None) -> int:
    """The last grid step, up to `until`, at which any site has a reading."""
    end = None if until is None else until + 1
    found = [np.flatnonzero(np.isfinite(site.readings[:end]))[-1:] for site in farm.sites]
    if not any(map(len, found)):
        when = "" if until is None else f" up to {farm.clock.text(farm.seconds(until))}"
        raise InputError(
            f'"{farm.target}" has no readings{when}. Check ' + Option("target") + " and the times given.",
            code="no-readings",
            file=farm.source,
        )
    return int(np.concatenate(found).max())
