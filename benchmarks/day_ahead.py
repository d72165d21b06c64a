"""The real farms that have forecast weather, each with the day-ahead backtest that it is given."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import protocols
from ceilings import TAIWAN_SPLIT, europe, taiwan
from common import data_folder
from farms import KNOWN

import gustline as gl


@dataclass(frozen=True)
class Test:
    name: str
    farm: gl.Farm
    gate: str
    test_from: str

    def run(self, checkpoint: Path | None = None, **options) -> gl.Backtest:
        """Hourly schedules from `auto`, which is refitted every 90 days."""
        timing = {"gate": self.gate, "test_from": self.test_from, "period": "1h", "refit": "90d"}
        return gl.backtest(self.farm, checkpoint=checkpoint, **timing | options)


def gefcom2012() -> Test:
    """The second half of 2010, after which the readings and the runs have the contest's gaps."""
    fit = next(protocols.gefcom2012_from_the_past(develop=True))
    return Test(
        "GEFCom2012",
        gl.read(fit.history, **protocols.as_given(fit.weather), capacity="1MW", unit="MW"),
        "12:00",
        "2010-07-01",
    )


def taiwanese() -> Iterator[Test]:
    for number in (1, 2):
        yield Test(f"Taiwan {number}", taiwan(number, "single"), "14:00", TAIWAN_SPLIT)


def european(develop: bool) -> Iterator[Test]:
    for case in europe(develop):
        yield Test(case.name, case.farm, "00:00", case.until)


def longyuan() -> Iterator[Test]:
    """From about the fourth month, or after those that served development. They have no issue times."""
    starts = {
        "01.csv": "2021-08-01",
        "10.csv.gz": "2022-01-01",
        "12.csv": "2022-05-01",
        "20.csv.gz": "2021-07-01",
    }
    for file, start in starts.items():
        farm = gl.read(data_folder() / "longyuan" / file, target="YD15", known=KNOWN)
        yield Test(f"Longyuan {file[:2]}", farm, "11:00", start)
