"""A fitted method with its calibration, and the rows that it can serve."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gustline.barrier import AsOf, History, Input
from gustline.forecasting.uncertainty.calibration import Calibration
from gustline.methods.base import Method
from gustline.support.arrays import Floats, Ints
from gustline.support.errors import InputError
from gustline.support.records import record

_LEADS_PER_ISSUE = 8  # about one for each doubling of the lead, up to two days of quarter hours
_FEWEST_OUTCOMES = 50  # different times; fewer leave too few in each fold
_NEARLY_REACHED = 0.9  # a sample may just miss the longest leads; weather runs that end sooner miss by far
_WEATHER_BEYOND = 1.25  # times the longest lead tried; a weather forecast is hardly worse so little further


@record("calibrated-method")
@dataclass(frozen=True)
class CalibratedMethod:
    method: Method
    calibration: Calibration
    reach: int  # the longest lead that it was tried at

    @classmethod
    def fit(
        cls, method: Method, history: History, reach: int, issues: int, wanted: tuple[Ints, Ints]
    ) -> tuple[CalibratedMethod, Floats]:
        """Fit and calibrate on a sample of `issues` issue times, with leads up to `reach`.

        Also gives the held-out normal scores of the `wanted` issue steps and leads, NaN where it has none.
        """
        needs = method.needs(history.schema)
        sampled_keys = _keys(*_sample(history, needs, reach, issues, method.seed), reach)
        wanted_keys = _keys(*wanted, reach)
        keys = np.union1d(sampled_keys, wanted_keys)
        issued, leads = np.divmod(keys, reach + 1)
        trial = history.at(issued, leads)

        has_last_reading = trial.anchors == trial.issued
        usable = has_last_reading & np.isfinite(history.outcome(trial)) & trial.covariates().has(needs)
        trial, keys = trial[usable], keys[usable]
        if len(np.unique(trial.steps)) < _FEWEST_OUTCOMES:
            raise InputError(
                "too few readings follow one another to learn from. Give a history with fewer gaps.",
                code="too-little-history",
            )

        calibration, scores = Calibration.fit(
            trial,
            prediction=method.fit(history, trial),
            outcomes=history.outcome(trial),
            ceiling=history.ceiling(trial),
            recent=method.uses_recent_readings,
            seed=method.seed,
        )
        longest_tried = int(trial.leads.max())
        if longest_tried < _NEARLY_REACHED * reach:
            reach = longest_tried
        place = np.minimum(np.searchsorted(keys, wanted_keys), len(keys) - 1)
        wanted_scores = np.where(keys[place] == wanted_keys, scores[place], np.nan)
        return cls(method=method, calibration=calibration, reach=reach), wanted_scores

    def serves(self, rows: AsOf) -> np.ndarray:
        """The rows for which the method has its inputs, at leads that its bands were learnt for."""
        needs = self.method.needs(rows.schema)
        if not self.method.holds_at_any_lead:
            # At a stated issue time, the step under way has no reading, so a horizon ends one step further.
            is_fresh = rows.anchors == rows.issued
            within = rows.leads <= self.reach + is_fresh
        elif needs:  # an old reading does it no harm, but weather is worse further ahead than past runs went
            within = rows.steps - rows.issued <= _WEATHER_BEYOND * self.reach
        else:
            within = np.ones(len(rows), bool)
        return within & rows.covariates().has(needs)


def _sample(history: History, needs: list[Input], reach: int, issues: int, seed: int) -> tuple[Ints, Ints]:
    """Random issue steps (a column) that have the inputs in `needs`, and a row of leads for each."""
    random = np.random.default_rng(seed)
    has_inputs = history.at(history.steps, 1).covariates().has(needs)
    issued = random.permutation(history.steps[has_inputs])[:issues, None]
    # One lead from each equal stretch of its logarithm, so that each doubling is equally well known.
    within_stretch = random.random((len(issued), _LEADS_PER_ISSUE))
    exponents = (np.arange(_LEADS_PER_ISSUE) + within_stretch) / _LEADS_PER_ISSUE
    return issued, np.minimum(((reach + 1) ** exponents).astype(np.int64), reach)


def _keys(issued: Ints, leads: Ints, reach: int) -> Ints:
    """One number for each pair of issue step and lead, which sorts by the first and then the second."""
    return issued * (reach + 1) + leads
