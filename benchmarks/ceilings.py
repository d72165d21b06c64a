"""What it is worth to expect a ceiling: `auto`'s pinball loss without that step and with it.

    python benchmarks/ceilings.py [--develop]

The reported test is a day ahead, on the Taiwanese farms and on EuropeWindFarm 1 to 19. The constants
were chosen with --develop: other farms and periods, also with limits or outages laid over them.
"""

from __future__ import annotations

import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import protocols
from common import data_folder, print_table
from farms import KNOWN
from from_readings import forecast_from_readings
from losses import EDAY_KW, read_eday

import gustline as gl
from gustline.evaluation.accuracy.metrics import pinball
from gustline.forecasting.fitting.site_model import SiteModel
from gustline.forecasting.model.fitted import last_reading

LEVELS = np.array(protocols.DECILES)
TAIWAN_SPLIT = "2017-07-31 14:00"
TAIWAN_WEATHER = {"single": ["single"], "ensemble": ["ensemble"], "both": ["single", "ensemble"]}


@dataclass(frozen=True)
class Case:
    """One fit up to `until`, and a forecast at that time on each later day."""

    name: str
    farm: gl.Farm
    until: str
    hours: tuple[int, int]  # the first and the last lead that are scored

    @property
    def issues(self) -> np.ndarray:
        first = (self.farm.clock.parse(self.until, "until") - self.farm.start) // self.farm.step
        return np.arange(first, last_reading(self.farm), 86400 // self.farm.step)

    def fit(self) -> SiteModel:
        reading_ends = pd.Timestamp(self.until) + pd.Timedelta(seconds=self.farm.step)
        model = gl.Forecaster(horizon=f"{self.hours[1]}h", jobs=1).fit(self.farm, until=reading_ends)
        (site,) = model.fitted.sites.values()
        return site


def taiwan(number: int, weather: str, end: str | None = None) -> gl.Farm:
    folder = data_folder() / "taiwan"
    power = pd.read_csv(folder / f"farm{number}_power.csv.gz", parse_dates=["time"])
    power["power"] /= power["power"].max()
    files = [folder / f"farm{number}_{kind}.csv.gz" for kind in TAIWAN_WEATHER[weather]]
    return gl.read(
        power[power["time"] < end] if end else power,
        weather=files,
        weather_delay="0h",
        capacity="1MW",
        unit="MW",
    )


def europe(develop: bool) -> Iterator[Case]:
    for fit in protocols.europe(develop):
        farm = gl.read(fit.history, **protocols.as_given(fit.weather), capacity="1MW", unit="MW")
        yield Case(f"EuropeWindFarm {farm.sites[0].name[2:]}", farm, str(fit.until), (24, 47))


def reported_cases() -> Iterator[Case]:
    for number in (1, 2):
        for weather in TAIWAN_WEATHER:
            yield Case(f"Taiwan {number}, {weather}", taiwan(number, weather), TAIWAN_SPLIT, (10, 33))
    yield from europe(develop=False)


def development_cases() -> Iterator[Case]:
    for number in (1, 2):
        yield Case(f"Taiwan {number}", taiwan(number, "single", TAIWAN_SPLIT), "2017-01-15 14:00", (10, 33))
    for number, until in (("12", "2022-03-01 11:00"), ("01", "2021-05-01 11:00")):
        farm = gl.read(data_folder() / f"longyuan/{number}.csv", target="YD15", known=KNOWN)
        yield Case(f"Longyuan {number}", farm, until, (1, 36))
    eday = gl.read(read_eday()[["power", "wind_speed"]], capacity=EDAY_KW)
    yield Case("Eday", eday, "2019-01-05 11:00", (1, 12))
    table = protocols.gefcom2014_table()
    for zone in ("1", "4", "7"):
        own = table[(table["site"] == zone) & (table["time"] <= "2013-01-01")]
        farm = gl.read(
            own[["time", "power"]], **protocols.as_given(own.drop(columns=["site", "power"])), capacity=1
        )
        yield Case(f"GEFCom2014 {zone}", farm, "2012-10-01 00:00", (1, 36))
    yield from europe(develop=True)


def disturbed(case: Case, scale: float, kind: str) -> Case:
    """With `limits`, or `outages` of some turbines, of a day to a month laid over the test period."""
    (site,) = case.farm.sites
    random = np.random.default_rng(list(case.name.encode()))
    readings, day = site.readings.copy(), 86400 // case.farm.step
    first = int(case.issues[0])
    while first < len(readings):
        first += int(day * random.uniform(3, 25))
        end = first + int(day * 30 ** random.random())
        share, spell = random.uniform(0.2, 0.75), readings[first:end]
        limit = scale * (share + random.normal(0, 0.005, len(spell)))
        readings[first:end] = np.minimum(spell, limit) if kind == "limits" else share * spell
        first = end
    return replace(case, farm=replace(case.farm, sites=(replace(site, readings=readings),)))


def scores(case: Case, model: SiteModel) -> tuple[float, float]:
    """The deciles' pinball loss as a share of capacity, and the share of readings in the 80% band."""
    (site,) = case.farm.sites
    table = forecast_from_readings({site.name: model}, case.farm, case.issues, model.horizon, LEVELS.round(6))
    quantiles = table.filter(regex=r"^q\d").to_numpy()
    leads = np.arange(1, model.horizon + 1)
    readings = np.append(site.readings, np.full(model.horizon, np.nan))
    actual = np.where(
        leads >= model.schema.steps(case.hours[0]), readings[case.issues[:, None] + leads], np.nan
    )
    scored = np.abs(actual.ravel()) < 2 * model.schema.scale  # some files hold junk
    actual, quantiles = np.maximum(actual.ravel()[scored], 0), quantiles[scored]
    inside = (quantiles[:, 0] <= actual) & (actual <= quantiles[:, -1])
    return float(pinball(actual, quantiles, LEVELS).mean() / model.schema.scale), float(inside.mean())


if __name__ == "__main__":
    develop, rows = "--develop" in sys.argv, []
    for case in development_cases() if develop else reported_cases():
        model = case.fit()
        variants = {"as it is": case}
        if develop:
            variants |= {kind: disturbed(case, model.schema.scale, kind) for kind in ("limits", "outages")}
        for kind, variant in variants.items():
            before, held_before = scores(variant, replace(model, ceiling=None))
            after, held = scores(variant, model)
            losses = (f"{before:.4f}", f"{after:.4f}", f"{after / before - 1:+.1%}")
            rows.append((case.name, kind, *losses, f"{held_before:.0%}", f"{held:.0%}"))
    print_table(("farm", "readings", "without", "with", "change", "80% band without", "with"), rows)
