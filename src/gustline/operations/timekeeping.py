"""Whether a run's clock can be believed. A run whose clock cannot changes nothing and sends nothing.

The clock is set against what else tells the time: the earlier runs, the feeds, and the computer's uptime.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from time import monotonic

import numpy as np

from gustline.farm.clock import Clock
from gustline.operations.feeds.export import Export
from gustline.operations.ledger.store import Store
from gustline.operations.run_warnings import NO_ZONE, WRONG_CLOCK
from gustline.support.diagnostics import Diagnostic
from gustline.support.durations import DAY, HOUR, age
from gustline.support.errors import InputError
from gustline.support.words import Option, Words

_LONGEST_LEAP = 20 * HOUR  # under a day, and over a night in which the computer and its feeds were off
_LONGEST_SILENCE = 14 * DAY  # of all feeds, before a time that was typed or before a first run
_WIDEST_OFFSET = 14 * HOUR  # of any zone from UTC
_SLACK = 120  # seconds by which a clock may be set right unnoticed
_FEWEST_FUTURE_VALUES = 4  # fewer may be a stray reading, or the zeros that fill the rest of a day
_IF_RIGHT = " If the clock is right, run once with " + Option("accept") + "."


class RunClock:
    """The time of a run, beside the times that the record has of earlier ones. All are in seconds.

    Attributes:
        now: when the run began, or the time that it replays.
        last_run, last_reading: the time of the run before, and of the last reading that it saw.
        reached: the latest time that any run has seen. Every gate before it has been seen closed.
    """

    def __init__(self, store: Store, clock: Clock, given: str | None) -> None:
        """`given` is the time of a replay."""
        self.store, self.clock, self.given = store, clock, given
        self.now = clock.parse(given or "now", Option("now"))
        self._began = monotonic()
        self._earlier_clock = Clock(store.get("zone"))
        self.last_run = self.recalled(store.get("last_run"))
        self.last_reading = self.recalled(store.get("last_reading"))
        self.reached = self.recalled(store.get("reached")) or 0
        self.warnings: list[Diagnostic] = []

    def recalled(self, seconds: int | None) -> int | None:
        """A time that an earlier run noted, though the farm file may have stated its zone since."""
        if seconds is None or bool(self._earlier_clock.zone) == bool(self.clock.zone):
            return seconds
        return self.clock.read(self._earlier_clock.text(seconds))

    def present(self) -> int:
        """The time at this moment of the run. A fetch and a fit take minutes, in which a gate may close."""
        return self.now if self.given else self.now + int(monotonic() - self._began)

    def has_passed(self, deadline: int) -> bool:
        """By the present, or by an earlier run if the clock has gone back since."""
        return max(self.present(), self.reached) > deadline

    @property
    def real_time(self) -> int:
        """The run's time, unless it rehearses the future."""
        return min(self.now, self.clock.now())

    @property
    def has_gone_back(self) -> bool:
        return self.last_run is not None and self.now < self.last_run - _SLACK

    @property
    def is_new_day(self) -> bool:
        """Whether this is the first run of its day."""
        return self.last_run is None or self.clock.midnight(self.last_run) != self.clock.midnight(self.now)

    def check(self, exports: Sequence[Export], newest_run: Callable[[], int | None], *, accept: bool) -> None:
        """Refuse a clock that cannot be believed. `newest_run` gives the weather's last issue time."""
        self._check_zone()
        if fault := self._why_early(exports):  # to accept it would only move the fault to the next run
            raise InputError(
                f"The clock says {self.clock.text(self.now)}, but " + fault, code=WRONG_CLOCK.code
            )
        if accept:
            if self.reached > self.now + _LONGEST_LEAP:
                self.reached = self.now
            return
        if fault := self._why_behind() or self._why_ahead(exports, newest_run):
            what = Option("now") + " is" if self.given else "The clock says"
            message = what + f" {self.clock.text(self.now)}, but " + fault + _IF_RIGHT
            raise InputError(message, code=WRONG_CLOCK.code)
        if self.now < self.reached - _SLACK:
            fault = (
                f"The clock has gone back to before {self.clock.text(self.reached)}, which a run has seen. "
            )
            self.warnings.append(
                WRONG_CLOCK(fault + "Until then, what has gone out stands. Check the clock.")
            )

    def _check_zone(self) -> None:
        if self.given or self.clock.zone:
            return
        remedy = "Add the farm's zone to the farm file, as " + Option("tz") + ' = "Europe/Berlin".'
        if not self.store.get("on_computers_clock"):
            raise InputError("The gates need a zone, and the readings give none. " + remedy, code="no-zone")
        self.warnings.append(NO_ZONE("The gates still go by this computer's clock. " + remedy))

    def _why_behind(self) -> Words:
        has_same_zone = self._earlier_clock.zone == self.clock.zone
        if not self.given and has_same_zone and self.now < (self.last_reading or 0) - _SLACK:
            return f"a run has seen a reading of {self.clock.text(self.last_reading or 0)}. Check the clock."
        return ""

    def _why_early(self, exports: Sequence[Export]) -> Words:
        """Readings that go on for some hours after the clock show that it is slow, or the zone wrong."""
        for export in () if self.given else exports:
            records, end = export.scada.records, int(export.times_read[-1])
            values = records.values[export.scada.target][records.seconds > self.now + (export.step or 0)]
            has_future = len(np.unique(values[np.isfinite(values)])) >= _FEWEST_FUTURE_VALUES
            if has_future and HOUR <= end - self.now <= _WIDEST_OFFSET + HOUR:
                fault = f"the readings go on to {self.clock.text(end)}. "
                remedy = "Check the clock, that " + Option("tz") + " is the zone of their stamps, "
                return fault + remedy + "and that the export holds no forecasts in their column."
        return ""

    def _why_ahead(self, exports: Sequence[Export], newest_run: Callable[[], int | None]) -> Words:
        """The clock has leapt if it has moved on far more than the feeds and the uptime have."""
        reading = max([self.last_reading or 0, *(int(export.times_read[-1]) for export in exports)])
        if self.given or self.last_run is None:
            if not reading or self.now - reading <= _LONGEST_SILENCE:
                return ""
            # Weather that comes in the export has no issue times, so its last row shows how current it is.
            forecasts = [export.weather_until or 0 for export in exports]
            newest = max([reading, *forecasts, newest_run() or 0])
            if self.now - newest <= _LONGEST_SILENCE:
                return ""
            return f"the readings and the weather end {age(self.now - newest)} before that. Check the feeds."
        passed = self.now - self.last_run
        if passed - max(self._uptime_since(), reading - (self.last_reading or reading)) <= _LONGEST_LEAP:
            return ""
        earlier_run = self.recalled(self.store.get("newest_run"))
        if earlier_run and passed - ((newest_run() or 0) - earlier_run) <= _LONGEST_LEAP:
            return ""
        return (
            f"no feed shows that {age(passed)} have passed since the last run. Check the clock and the feeds."
        )

    def _uptime_since(self) -> int:
        """The seconds that have surely passed since the last run. A restart or a sleep may hide more."""
        uptime, before = int(monotonic()), self.store.get("uptime")
        if before is None:
            return 0
        return int(uptime - before) if uptime >= before else uptime

    def note_run(self, last_reading: int) -> None:
        """Record that a run with a clock that was believed has begun."""
        self.store.set(
            zone=self.clock.zone,
            last_run=self.now,
            last_reading=last_reading,
            reached=max(self.reached, self.real_time),
            uptime=int(self._began),
        )
