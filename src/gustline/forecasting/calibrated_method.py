"""A fitted method with its calibration, and the rows that it can serve."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gustline.barrier import AsOf, History
from gustline.farm.farm import Floats, Ints
from gustline.forecasting.calibration import Calibration
from gustline.methods.base import Method
from gustline.support.errors import InputError
from gustline.support.records import record

_LEADS_PER_ISSUE = 8
_FEWEST_ROWS = 50


@record("route")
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
        needs, random = method.needs(history.schema), np.random.default_rng(method.seed)
        pool = history.steps[history.at(history.steps, 1).covariates().has(needs)]
        pool = random.permutation(pool)[:issues, None]
        # Evenly over the logarithm of the lead, so that each doubling is equally well known.
        strata = (
            np.arange(_LEADS_PER_ISSUE) + random.random((len(pool), _LEADS_PER_ISSUE))
        ) / _LEADS_PER_ISSUE
        leads = np.minimum(((reach + 1) ** strata).astype(np.int64), reach)
        wanted_keys = wanted[0] * (reach + 1) + wanted[1]
        keys = np.union1d(pool * (reach + 1) + leads, wanted_keys)
        trial = history.at(*np.divmod(keys, reach + 1))
        usable = (trial.anchors == trial.issued) & np.isfinite(history.outcome(trial))
        usable &= trial.covariates().has(needs)
        trial, keys = trial[usable], keys[usable]
        if len(np.unique(trial.steps)) < _FEWEST_ROWS:
            raise InputError(
                "too few readings follow one another to learn from. Give a history with fewer gaps."
            )
        held = (method.fit(history, trial), history.outcome(trial), history.ceiling(trial))
        recent = method.uses_recent_readings
        calibration, scores = Calibration.fit(trial, *held, recent=recent, seed=method.seed)
        place = np.minimum(np.searchsorted(keys, wanted_keys), len(keys) - 1)
        tried = int(trial.leads.max())
        # The sample may just miss the very longest leads; weather runs that end sooner miss them by far.
        fitted = cls(method, calibration, reach if tried >= 0.9 * reach else tried)
        return fitted, np.where(keys[place] == wanted_keys, scores[place], np.nan)

    def serves(self, rows: AsOf) -> np.ndarray:
        """The rows for which the method has its inputs."""
        within = self.method.holds_at_any_lead | (rows.leads <= self.reach)
        return within & rows.covariates().has(self.method.needs(rows.schema))
