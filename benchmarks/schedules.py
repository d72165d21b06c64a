"""Whether the bands of day-ahead schedules hold on the real farms, and how far chance moves a short test.

    python benchmarks/schedules.py [far]

With `far`, it tests ten-day schedules on farms whose weather ends after two days.
"""

from __future__ import annotations

import sys

import day_ahead
import numpy as np
import pandas as pd
from common import print_table

from gustline.evaluation.accuracy.significance import Resamples

BANDS = {80: ("q0.1", "q0.9"), 90: ("q0.05", "q0.95")}
SHORT_TEST = 60  # days


def held(table: pd.DataFrame, name: str) -> pd.DataFrame:
    """For each scored row, whether each band held it."""
    rows = table.dropna(subset="actual")
    inside = {band: rows["actual"].between(rows[low], rows[high]) for band, (low, high) in BANDS.items()}
    days = rows["time"].dt.normalize()
    ahead = (days - rows["issue_time"].dt.normalize()).dt.days
    labels = {"test": name, "site": rows["site"], "day": days, "ahead": ahead}
    return pd.DataFrame(labels | inside | {"from_zero": rows["q0.1"] <= 0})


def coverage(rows: pd.DataFrame, band: int) -> str:
    """With its 95% confidence interval, from resampled runs of days."""
    inside = rows[band].to_numpy(float)
    share, low, high, _ = Resamples.of(rows["day"].to_numpy(), 0, 0).compare(inside, 0 * inside)
    return f"{share:.1%} ({low:.1%} to {high:.1%})"


def short_tests(rows: pd.DataFrame) -> np.ndarray:
    """The 80% band's coverage in each site's successive stretches of `SHORT_TEST` days."""
    stretch = (rows["day"] - rows.groupby("test")["day"].transform("min")).dt.days // SHORT_TEST
    groups = rows.groupby(["test", "site", stretch])
    return groups[80].mean()[groups["day"].nunique() >= 0.8 * SHORT_TEST].to_numpy()


def day_ahead_bands() -> None:
    with_runs = [day_ahead.gefcom2012(), *day_ahead.taiwanese(), *day_ahead.european(develop=False)]
    results = {test.name: test.run() for test in [*with_runs, *day_ahead.longyuan()]}
    hours, days = (
        pd.concat(held(getattr(result, table), name) for name, result in results.items())
        for table in ("forecasts", "days")
    )
    groups = {name: [name] for name in results if not name.startswith("Europe")}
    groups["EuropeWindFarm 1 to 19"] = [name for name in results if name.startswith("Europe")]
    groups["**All with weather runs**"] = [test.name for test in with_runs]
    groups["All Longyuan"] = [name for name in results if name.startswith("Longyuan")]
    table = []
    for label, names in groups.items():
        own, totals = (rows[rows["test"].isin(names)] for rows in (hours, days))
        others = f"{totals[80].mean():.1%}", f"{own['from_zero'].mean():.0%}"
        table.append((label, f"{len(totals):,}", *(coverage(own, band) for band in BANDS), *others))
    header = ("farm", "site-days", "80% band", "90% band", "80% band of day totals", "80% bands from zero")
    print_table(header, table)

    shares = short_tests(hours[hours["test"].isin(groups["**All with weather runs**"])].reset_index())
    print(
        f"Of {len(shares)} stretches of {SHORT_TEST} days on the farms with runs, the 80% band covered "
        f"{shares.mean():.1%} with a standard deviation of {100 * shares.std():.1f} points; "
        f"the lowest was {shares.min():.1%}, and the highest {shares.max():.1%}."
    )
    for name in groups["All Longyuan"]:
        print(name, "by stretch:", np.round(100 * short_tests(hours[hours["test"] == name].reset_index()), 1))


def far_bands() -> None:
    tests = [day_ahead.gefcom2012(), *day_ahead.taiwanese()]
    hours = pd.concat(held(test.run(days=10, refit=None).forecasts, test.name) for test in tests)
    by_day = hours.groupby("ahead")[list(BANDS)].mean()
    print_table(
        ("day", *by_day.index), [(f"{band}% band", *(f"{x:.1%}" for x in by_day[band])) for band in BANDS]
    )


if __name__ == "__main__":
    far_bands() if "far" in sys.argv else day_ahead_bands()
