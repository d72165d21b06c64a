"""The user's clock: how the seconds kept inside are shown, and how typed times are read."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gustline.support.errors import InputError
from gustline.support.words import Option, Words

Moment = str | datetime | np.datetime64


@dataclass(frozen=True)
class Clock:
    """`zone` is an IANA name or a fixed offset such as "+01:00"; None if the stamps had no zone."""

    zone: str | None = None

    def times(self, seconds: ArrayLike) -> pd.DatetimeIndex:
        """Seconds since 1970 as times on this clock."""
        stamps = pd.DatetimeIndex(np.asarray(seconds, dtype=np.int64).ravel().astype("datetime64[s]"))
        stamps = stamps.as_unit("us")
        return stamps if self.zone is None else stamps.tz_localize("UTC").tz_convert(self.zone)

    def dates(self, seconds: ArrayLike) -> np.ndarray:
        """The local day of each time, as datetime64[D]."""
        return np.asarray(self.times(seconds).tz_localize(None).to_numpy().astype("datetime64[D]"))

    def text(self, seconds: ArrayLike) -> str:
        """One time in ISO 8601."""
        return str(self.times(seconds)[0].isoformat())

    def read(self, text: str) -> int:
        """The time that `text` gave, on this clock or before its zone was stated or taken back."""
        stamp = datetime.fromisoformat(text)
        if self.zone and stamp.tzinfo is None:
            return self.parse(stamp, "")
        return int((stamp if self.zone else stamp.replace(tzinfo=UTC)).timestamp())

    def now(self) -> int:
        """Without a zone, the stamps are taken to be on this computer's clock."""
        return int(pd.Timestamp(datetime.now(UTC if self.zone else None)).timestamp())

    def midnight(self, seconds: int, days: int = 0) -> int:
        """When the local day begins that is `days` after the one that holds `seconds`."""
        return self.parse((self.times(seconds)[0].date() + timedelta(days)).isoformat(), Option("day"))

    def parse(self, value: Moment, option: Words) -> int:
        """Seconds since 1970 of a time that the user gave for `option`, which may be "now"."""
        if isinstance(value, str) and value.strip().lower() == "now":
            return self.now()
        try:
            stamp = pd.Timestamp(datetime.fromisoformat(value.strip()) if isinstance(value, str) else value)
        except (ValueError, TypeError):
            stamp = pd.NaT
        if pd.isna(stamp):
            raise InputError(
                option + f' "{value}" is not a time. Write it as 2024-05-01 or 2024-05-01T06:00.',
                code="bad-option",
            )
        if self.zone is None and stamp.tzinfo is not None:
            raise InputError(
                option
                + f' "{value}" has an offset, but the data has no time zone. '
                + "Leave the offset out, or set "
                + Option("tz")
                + ".",
                code="no-zone",
            )
        if self.zone is not None and stamp.tzinfo is None:
            stamp = stamp.tz_localize(self.zone, ambiguous=True, nonexistent="shift_forward")
        return int(stamp.timestamp())
