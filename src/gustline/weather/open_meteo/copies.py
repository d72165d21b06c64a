"""How good a copy of a run is, judged from its own rows."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path

import numpy as np
import pandas as pd

from gustline.support.arrays import Floats, Ints
from gustline.tables.rows import Records
from gustline.tables.weekly import TIME
from gustline.weather import archive
from gustline.weather.archive_source import ARRIVED, ISSUED, UNKNOWN
from gustline.weather.open_meteo.models import HOUR, Model

_EARLY_HOURS = 12  # a copy from the previous-runs archive begins later than this
_END_SLACK_HOURS = 6  # a run's last step may be this long, and absent
_SAME_WIND = 0.1  # m/s; two APIs may round or interpolate one run apart by so much, and two runs differ more


class Grade(IntEnum):
    """From the worst copy to the best. None replaces a better one."""

    NONE = 0  # absent, or mixed with the next run
    LOW_PART = 1  # without the wind at hub height, and without the first hours
    LOW = 2  # without the wind at hub height
    PART = 3  # without the first hours
    SHORT = 4  # ends sooner than was asked
    WHOLE = 5


@dataclass(frozen=True)
class Copy:
    model: Model
    run: int
    first_hour: int
    wind: Floats  # at hub height, by hour from the run's start: the mean of the places, or NaN
    arrived: int | None  # as the service reported it, which it does only of the newest run

    @property
    def has_first_hours(self) -> bool:
        return self.first_hour < _EARLY_HOURS

    @property
    def hub_hours(self) -> Ints:
        """The hours that have the wind at hub height."""
        return np.flatnonzero(~np.isnan(self.wind))

    @property
    def has_hub_wind(self) -> bool:
        return len(self.hub_hours) > 0

    def lasts(self, hours: int, of: int) -> bool:
        """Whether it has as much as can be had, when `hours` are asked `of` a run that long."""
        return self.has_hub_wind and bool(self.hub_hours[-1] + 1 >= min(hours, of - _END_SLACK_HOURS))

    def grade(self, hours: int) -> Grade:
        """For a fetch that wants so many hours of each run."""
        if not self.has_hub_wind:
            return Grade.LOW if self.has_first_hours else Grade.LOW_PART
        if not self.has_first_hours:
            is_mixed = np.any(self.hub_hours * HOUR % self.model.step)  # interpolated between two runs
            return Grade.NONE if is_mixed else Grade.PART
        return Grade.WHOLE if self.lasts(hours, of=self.model.hours_in(self.run)) else Grade.SHORT

    def corrects(self, old: Copy) -> bool:
        """Whether this copy tells of another wind at hub height than `old` did, or is the first to."""
        shared = min(len(self.wind), len(old.wind))
        gaps = np.abs(self.wind[:shared] - old.wind[:shared])
        if np.isnan(gaps).all():
            return self.has_hub_wind
        return bool(np.nanmean(gaps) > _SAME_WIND)


def kept_copies(folder: Path, model: Model, since: float = -np.inf, until: float = np.inf) -> dict[int, Copy]:
    """The folder's runs that were issued in a period."""
    return _copies(model, archive.read_column(folder, model.name, model.hub_speed, since, until))


def fetched_copies(rows: Records, model: Model) -> dict[int, Copy]:
    wind = rows.values.get(model.hub_speed, np.nan)
    columns = {ISSUED: rows.issued, ARRIVED: UNKNOWN, TIME: rows.seconds, model.hub_speed: wind}
    return _copies(model, pd.DataFrame(columns))


def _copies(model: Model, rows: pd.DataFrame) -> dict[int, Copy]:
    rows = rows[rows[TIME] >= rows[ISSUED]]
    hours = ((rows[TIME] - rows[ISSUED]) // HOUR).to_numpy(np.int64)
    speeds, arrivals = rows[model.hub_speed].to_numpy(float), rows[ARRIVED].to_numpy(np.int64)
    copies = {}
    for issued, own in rows.groupby(ISSUED).indices.items():
        with np.errstate(invalid="ignore"):  # an hour without rows is NaN
            wind = np.bincount(hours[own], speeds[own]) / np.bincount(hours[own])
        run, arrived = int(issued), int(arrivals[own[0]])
        copies[run] = Copy(model, run, int(hours[own].min()), wind, None if arrived == UNKNOWN else arrived)
    return copies
