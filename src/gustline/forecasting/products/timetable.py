"""When a product is issued: each day at a gate, or all day long. Times are seconds on the farm's clock."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from typing import ClassVar

import numpy as np

from gustline.farm.clock import Clock
from gustline.forecasting.products.calendar import part_of_a_day, period_edges
from gustline.forecasting.products.product import check_days, reach_of_days
from gustline.forecasting.products.request import Request
from gustline.support.arrays import Ints
from gustline.support.durations import DAY, Duration, to_seconds
from gustline.support.errors import InputError
from gustline.support.words import Option

LABEL = re.compile(r"\d{4}-\d\d-\d\d(T\d{4}([+-]\d{4})?)?")  # of an `IssueWindow`


def time_of_day(given: str | time, keyword: str = "gate") -> time:
    found = re.fullmatch(r"([01]?\d|2[0-3])(?::([0-5]\d)(?::00)?)?", str(given).strip())
    if not found:
        raise InputError(
            Option(keyword) + f' "{given}" is not a time of day. Write it as 11:00.', code="bad-option"
        )
    return time(int(found[1]), int(found[2] or 0))


def at_time(clock: Clock, day: date, when: time) -> int:
    return clock.parse(datetime.combine(day, when), Option("gate"))


@dataclass(frozen=True)
class IssueWindow:
    """When one issue of a product may be made, and for how long it stands."""

    label: str  # names its file: the first day of a daily product, the issue time of a rolling one
    opens: int  # it may be written from then
    due: int  # the issue time that a backtest gives it
    deadline: int  # after this it is no longer rewritten or sent, unless it is revised
    over: int  # from then on a later issue stands for the present


@dataclass(frozen=True)
class Daily:
    """Tomorrow and the days after it. A schedule may be rewritten from `opens` until the `gate`."""

    gate: time
    days: int = 1
    opens: time = time(0)

    every: ClassVar[int] = DAY

    @classmethod
    def parse(cls, gate: str | time, days: int = 1, opens: str = "00:00") -> Daily:
        daily = cls(time_of_day(gate), check_days(days), time_of_day(opens, "opens"))
        if daily.opens > daily.gate:
            fault = Option("opens") + f" {opens} is after " + Option("gate") + f" {gate}."
            raise InputError(fault + " Give an earlier time.", code="bad-option")
        return daily

    def request(self, values: Request) -> Request:
        """A request for these `values`, over the time that an issue covers."""
        return replace(values, day="tomorrow", days=self.days)

    def reach(self, unseen: int) -> int:
        """The seconds that a model is fitted for. The hours before the gate make up for those `unseen`."""
        return reach_of_days(self.days)

    def window_at(self, clock: Clock, moment: int) -> IssueWindow:
        """The window of that day, though it may not have opened."""
        today = clock.dates(moment)[0].item()
        gate = at_time(clock, today, self.gate)
        return IssueWindow(
            label=(today + timedelta(1)).isoformat(),
            opens=at_time(clock, today, self.opens),
            due=gate,
            deadline=gate,
            over=at_time(clock, today + timedelta(2), time(0)),
        )

    def windows(self, clock: Clock, first: int, last: int) -> list[IssueWindow]:
        """Those that are due from `first` to `last`."""
        windows = [
            self.window_at(clock, midnight) for midnight in period_edges(clock, DAY, first, last).tolist()
        ]
        return [window for window in windows if first <= window.due <= last]

    def closed(self, clock: Clock, seconds: Ints) -> Ints:
        """When the gate closed on the day before each of these times."""
        days, places = np.unique(clock.dates(seconds), return_inverse=True)
        gates = [at_time(clock, day - timedelta(1), self.gate) for day in days.tolist()]
        return np.array(gates, dtype=np.int64)[places]


@dataclass(frozen=True)
class Rolling:
    """A `horizon` that starts anew `every` so often, counted from midnight, and is issued `lead` before."""

    every: int
    horizon: int
    lead: int = 0

    @classmethod
    def parse(cls, every: Duration, horizon: Duration, lead: Duration | None = None) -> Rolling:
        return cls(
            every=part_of_a_day(every, Option("every")),
            horizon=to_seconds(horizon, Option("horizon")),
            lead=to_seconds(lead or "0", Option("lead"), allow_zero=True),
        )

    def request(self, values: Request) -> Request:
        return replace(values, horizon=timedelta(seconds=self.horizon), lead=self.lead)

    def reach(self, unseen: int) -> int:
        """The seconds that a model is fitted for, if the last reading may be `unseen` seconds old."""
        return unseen + self.lead + self.horizon

    def window_at(self, clock: Clock, moment: int) -> IssueWindow:
        """The last that was due by then."""
        return self.windows(clock, moment - 2 * self.every, moment)[-1]

    def windows(self, clock: Clock, first: int, last: int) -> list[IssueWindow]:
        """Those that are due from `first` to `last`. Each lasts until the next is due."""
        times = period_edges(clock, self.every, first + self.lead, last + self.lead + DAY) - self.lead
        places = np.flatnonzero((times >= first) & (times <= last))
        labels = clock.times(times[places]).strftime("%Y-%m-%dT%H%M%z")
        return [
            IssueWindow(
                label,
                opens=int(times[n]),
                due=int(times[n]),
                deadline=int(times[n + 1]) - 1,
                over=int(times[n + 1]),
            )
            for n, label in zip(places, labels, strict=True)
        ]


Timetable = Daily | Rolling
