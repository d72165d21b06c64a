"""A ceiling that nobody announced: output has stayed at or under it, although the wind promised more.

It is taken as a limit that holds with some chance. A limit only caps, so it takes nothing from a forecast
that the level filter has already brought under it. The constants were chosen with `benchmarks/ceilings.py`.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from gustline.barrier import AsOf, History, Input
from gustline.farm.farm import Farm
from gustline.farm.plan import Plan
from gustline.farm.power_curve import PowerCurve
from gustline.forecasting.uncertainty.distribution import capped_mean
from gustline.support.arrays import Floats, Ints
from gustline.support.records import record

_SPELL_HOURS = np.geomspace(6, 14 * 24, 16)  # the lengths tried, each about a third more than the last
_LOWEST = 0.15  # of capacity; under it, a calm looks the same, and the level filter follows real stops
_AT_CEILING = 0.03  # of capacity: how near a reading must be to sit at the ceiling
_CLEARLY_MORE = 0.1  # of capacity: how far over the ceiling a promise must be, for a lower reading to count
_UNDER_WEIGHT = 0.1  # such an hour counts this much of one at the ceiling, as the wind may not have come
_CHANCE_HOURS = 2  # of evidence: so much comes about by chance
_CONVINCING_HOURS = 4.5  # each further stretch this long removes two thirds of the doubt
_MOST_CHANCE = 0.9  # any ceiling may be lifted at any time
_LASTS_HOURS, _LASTS_AGES = 12, 2  # it is expected to last these hours, plus this multiple of its age
_LEAST_LEVEL = 1e-6  # keeps a normal score finite


@dataclass(frozen=True)
class Ceilings:
    """For each row, a limit as a share of the scale, and the chance that it holds."""

    share: Floats
    chance: Floats

    def scores_if_lifted(self, z: Floats) -> Floats:
        """Where the levels `z` (rows, any) lie among the outcomes in which the ceiling does not hold."""
        levels = (ndtr(z) - self.chance[:, None]) / (1 - self.chance[:, None])
        return ndtri(np.clip(levels, _LEAST_LEVEL, 1 - _LEAST_LEVEL))

    def quantiles(self, free: Floats, if_lifted: Floats) -> Floats:
        """From the quantiles without a ceiling: at the levels wanted, and at their `scores_if_lifted`."""
        capped = np.minimum(free, np.maximum(self.share[:, None], if_lifted))
        return np.where(self.chance[:, None] > 0, capped, free)

    def expected(self, mean: Floats, curve: Floats) -> Floats:
        """From the expected value and the quantiles (rows, Z) without a ceiling."""
        return mean + self.chance * (np.minimum(capped_mean(mean, curve, self.share), mean) - mean)


@record("wind-curve")
@dataclass(frozen=True)
class WindCurve:
    """What a site gives in normal running, against one wind."""

    wind: Input
    curve: PowerCurve


@record("ceiling-watch")
@dataclass(frozen=True)
class CeilingWatch:
    """Finds ceilings in the last two weeks' readings."""

    forecast: WindCurve | None
    measured: WindCurve | None
    lowest: float = _LOWEST

    @classmethod
    def fit(cls, history: History, assumed: WindCurve | None = None) -> CeilingWatch | None:
        """`assumed` serves where no forecast wind could be learnt from. None if there is no wind at all."""
        if history.schema.quantity != "power":
            return None
        rows = history.at(history.steps, 0)
        output = history.outcome(rows, clean=True)
        forecast, measured = assumed, None
        if (wind := history.schema.ahead("speed")) is not None:
            forecast = WindCurve(wind, PowerCurve.fit(rows.covariates().get(wind), output))
        if (wind := history.schema.anemometer) is not None:
            measured = WindCurve(wind, PowerCurve.fit(rows.past(0, wind), output))
        if forecast is None and measured is None:
            return None
        # The level filter does not see an assumed curve, so stops must be noticed here.
        return cls(forecast, measured, lowest=_LOWEST if assumed is None else 0.0)

    def __call__(self, rows: AsOf, whole_since: Ints) -> Ceilings:
        """`whole_since` is each row's first step whose reading counts: see `running_normally_since`."""
        schema = rows.schema
        issues, issue_of_row = rows.issues
        lengths = np.unique([max(1, schema.steps(hours) // schema.hour) for hours in _SPELL_HOURS])
        back = np.arange(lengths[-1]) * schema.hour
        first_counted = np.full(len(issues), np.iinfo(np.int64).max)
        np.minimum.at(first_counted, issue_of_row, whole_since)
        counts = issues.anchors[:, None] - back >= first_counted[:, None]
        readings = np.where(counts, issues.past(back), np.nan)
        share, evidence, length = self._clearest(readings, self._promised(issues, back), lengths)

        chance = _MOST_CHANCE * -np.expm1(-np.maximum(evidence - _CHANCE_HOURS, 0) / _CONVINCING_HOURS)
        lasts = schema.steps(_LASTS_HOURS) + _LASTS_AGES * length * schema.hour
        chance = chance[issue_of_row] * np.exp(-rows.leads / lasts[issue_of_row])
        return Ceilings(share[issue_of_row], np.where(whole_since > rows.anchors, 0.0, chance))

    def _promised(self, issues: AsOf, back: Ints) -> Floats:
        """(issues, back): the usual output in the measured wind, or else in the forecast one."""
        promised = np.full((len(issues), len(back)), np.nan)
        if self.forecast is not None:
            speeds = issues.past_covariates(back).get(self.forecast.wind)
            promised = self.forecast.curve(speeds).reshape(promised.shape)
        if self.measured is not None:
            by_anemometer = self.measured.curve(issues.past(back, self.measured.wind))
            promised = np.where(np.isnan(by_anemometer), promised, by_anemometer)
        return promised

    def _clearest(self, readings: Floats, promised: Floats, lengths: Ints) -> tuple[Floats, Floats, Ints]:
        """The largest reading, the hours of evidence and the length of the spell that has most evidence."""
        tops = np.fmax.accumulate(readings, axis=1)[:, lengths - 1]
        evidence = np.zeros(tops.shape)
        for number, length in enumerate(lengths):
            top, spell = tops[:, number, None], readings[:, :length]
            withheld = promised[:, :length] - top
            # So low a ceiling is touched in every calm, and only a clear promise tells it from one.
            least_withheld = np.where(top < _LOWEST, 2 * _CLEARLY_MORE, 0)
            at_ceiling = (spell > top - _AT_CEILING) & (withheld > least_withheld)
            under_it = np.isfinite(spell) & (withheld > _CLEARLY_MORE)
            evidence[:, number] = at_ceiling.sum(axis=1) + _UNDER_WEIGHT * under_it.sum(axis=1)
        evidence[~(tops >= self.lowest)] = 0
        issues, clearest = np.arange(len(tops)), evidence.argmax(axis=1)
        return np.nan_to_num(tops[issues, clearest]), evidence[issues, clearest], lengths[clearest]


def running_normally_since(farm: Farm, returns: Plan, rows: AsOf) -> Ints:
    """For each row, the last step up to it from which the site is said to be whole again; else 0."""
    since = np.zeros(len(rows), dtype=np.int64)
    moments = farm.seconds(rows.issued)
    steps = farm.first_whole_step(returns.start)
    for step, announced, withdrawn in zip(steps, returns.announced, returns.withdrawn, strict=True):
        applies = (step <= rows.steps) & (announced <= moments) & (moments < withdrawn)
        since[applies] = np.maximum(since[applies], step)
    return since
