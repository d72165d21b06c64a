"""What the status page is made from. Times are seconds on the clock, and tables are rows of the record."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from gustline.farm.clock import Clock
from gustline.farm.farm import Farm
from gustline.forecasting.products.timetable import IssueWindow, Timetable


@dataclass(frozen=True)
class VersionStatus:
    revision: int
    state: str  # as the ledger has it
    made_at: int
    is_late: bool
    energy: float | None  # that it submits
    energy_unit: str

    @property
    def has_gone_out(self) -> bool:
        return self.state in ("sent", "written")


@dataclass(frozen=True)
class IssueStatus:
    """An issue whose time is not over."""

    title: str
    window: IssueWindow
    in_force: VersionStatus | None
    waiting: VersionStatus | None  # its newest version, if that has not gone out
    sites_taken: Sequence[str]  # whose files of that one have
    is_missed: bool  # it was due, and had no version by its deadline


@dataclass(frozen=True)
class Shown:
    """The schedule that a product's section draws."""

    title: str
    version: VersionStatus
    table: pd.DataFrame
    period: int
    is_energy: bool
    unit: str
    file_name: str
    csv: str


@dataclass(frozen=True)
class ProductStatus:
    name: str
    timetable: Timetable
    is_sent: bool  # by `on_delivery`
    issues: Sequence[IssueStatus]  # the current one last
    upcoming: IssueWindow  # the next that is due
    shown: Shown | None
    counts: pd.DataFrame  # of issues, by month: went, late, outdated, unsent and missed
    daily: pd.DataFrame  # the scores of what the grid held, by day and site
    by_lead: pd.DataFrame  # the last month's scores, by day, site and lead


@dataclass(frozen=True)
class Status:
    name: str
    clock: Clock
    now: int
    farm: Farm | None  # None if the run could not read it
    products: Sequence[ProductStatus]  # the first leads the page
    stale_after: int  # seconds from the writing of the page
    warnings: Sequence[Mapping[str, str]]
    recent: Sequence[pd.DataFrame]  # the first product's last days, with `actual`
    past_warnings: pd.DataFrame
    fits: pd.DataFrame

    def when(self, seconds: float) -> str:
        return "" if pd.isna(seconds) else f"{self.clock.times(int(seconds))[0]:%Y-%m-%d %H:%M}"

    def briefly(self, seconds: int) -> str:
        """Without its date, if that is today's."""
        return self.when(seconds).removeprefix(self.when(self.now)[:11])
