"""What fitting leaves: the target, each site's model, and whether a later file is the same thing."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gustline.farm.farm import Farm, ReadOptions, Source
from gustline.forecasting.site_model import SiteModel
from gustline.support.durations import describe
from gustline.support.errors import InputError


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
        options = {name: value for name, value in saved["options"].items() if hasattr(ReadOptions, name)}
        options["known"] = tuple(options["known"])
        sources = tuple(Source(**each) for each in saved.get("weather", ()))
        return replace(cls(**saved), options=ReadOptions(**options), weather=sources)

    def check(self, farm: Farm) -> None:
        """Refuse data that the model would silently misread."""
        if farm.step != self.step:
            raise InputError(
                f"{farm.source}: its step is {describe(farm.step)}, but the model's is "
                f"{describe(self.step)}. Give data with the model's step, or refit the model."
            )
        if farm.quantity != self.quantity or (farm.unit and self.unit and farm.unit != self.unit):
            raise InputError(
                f'{farm.source}: its target is "{farm.target}" ({farm.unit or farm.quantity}), but the model '
                f'forecasts "{self.name}" ({self.unit or self.quantity}). Check --target, or refit the model.'
            )
        if (farm.clock.zone is None) != (self.zone is None):
            remedy = (
                f"Pass --tz (the model's clock is {self.zone})" if self.zone else "Refit the model with --tz"
            )
            raise InputError(f"{farm.source}: only one of the data and the model has a time zone. {remedy}.")


@dataclass(frozen=True)
class Fitted:
    target: Target
    sites: dict[str, SiteModel]

    @property
    def until(self) -> int:
        """The end of the training period, in seconds since 1970."""
        return max(site.schema.until for site in self.sites.values())


def check_farm(farm: object) -> None:
    if not isinstance(farm, Farm):
        raise InputError(f"Expected a farm, not a {type(farm).__name__}. Make one with gustline.read(...).")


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
            f'{farm.source}: "{farm.target}" has no readings{when}. Check --target and the times given.'
        )
    return int(np.concatenate(found).max())
