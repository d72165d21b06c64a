"""What a forecasting method is.

A method is a dataclass marked with `@record`: its fields are its settings and what it has learnt, and
they are all that the model file keeps. It sees data only through the barrier, and gives expected values
as shares of the site's scale. Quantiles, bounds, missing weather and stale readings are not its job.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from gustline.barrier import AsOf, History, Input, Schema
from gustline.support.arrays import Floats
from gustline.support.diagnostics import Diagnostic
from gustline.support.records import record

SCORES = np.linspace(-2.4, 2.4, 13)
"""The normal scores at which a method may give quantiles of its own: from about 1% to 99%."""

FOLD_SHARES = (0.4, 0.6, 0.8)
"""The shares of the history that the forward folds learn from. Each is scored on the fifth after it."""


@dataclass
class Prediction:
    """One value per row of an `AsOf`."""

    mean: Floats
    error_features: dict[str, Floats] = field(default_factory=dict)  # what tells how large the error will be
    extras: dict[str, Floats] = field(default_factory=dict)  # further columns of the forecast table
    quantiles: Floats | None = None  # (rows, SCORES); calibration blends them in as far as they help
    from_weather: Floats | None = None  # the part of `mean` that needs no recent readings, if it can tell


@record("no-settings")
@dataclass(frozen=True)
class NoSettings:
    pass


@dataclass
class Method:
    """The base of every method. `settings` is a frozen record whose fields all have defaults."""

    settings: Any = field(default_factory=NoSettings)
    seed: int = 0
    notes: list[Diagnostic] = field(default_factory=list)  # what the user should know, in whole sentences

    holds_at_any_lead: ClassVar[bool] = False  # needs no fallback when the last reading is old
    starts_from_physics: ClassVar[bool] = False  # a generic power curve serves while the history is short
    heeds_ceilings: ClassVar[bool] = False  # baselines and the papers' methods stay plain
    uses_neighbours: ClassVar[bool] = False
    extra_columns: ClassVar[tuple[str, ...]] = ()  # the keys of `Prediction.extras`

    @property
    def effort(self) -> int:
        """How many times the usual number of trial rows it is given."""
        return 1

    @property
    def uses_recent_readings(self) -> bool:
        """Whether its forecasts do, and so may its bands."""
        return True

    @property
    def makes_up_for_runs(self) -> bool:
        """Whether a power curve stands in while past weather runs are few."""
        return False

    def needs(self, schema: Schema) -> list[Input]:
        """The known-ahead inputs without which a row is handed to a fallback.

        Raises `InputError` if the method cannot work on this data at all.
        """
        return []

    def fit(self, history: History, trial: AsOf) -> Prediction:
        """Learn from `history`, and predict the `trial` rows without having seen their outcomes.

        The trial's errors calibrate the bands. Its rows span the history and every lead that will be
        asked for, and all have what `needs` names. A row that was not held out gets NaN.
        """
        raise NotImplementedError

    def predict(self, rows: AsOf) -> Prediction:
        """Forecast `rows`. A row's result must not depend on which others come with it."""
        raise NotImplementedError

    def explain(self) -> dict[str, Any]:
        """What the method chose, as JSON data for the report."""
        return {}


def forward_folds(trial: AsOf, shares: tuple[float, ...] = FOLD_SHARES) -> list[tuple[int, np.ndarray]]:
    """Time-ordered folds: each is the last step that may be learnt from, and the trial rows after it."""
    steps = np.unique(trial.steps)
    cutoffs = np.unique(steps[[int(share * (len(steps) - 1)) for share in shares]])
    ends = [*cutoffs[1:], steps[-1]]
    return [
        (int(cutoff), (trial.steps > cutoff) & (trial.steps <= end))
        for cutoff, end in zip(cutoffs, ends, strict=True)
        if end > cutoff
    ]


def covering_folds(trial: AsOf) -> list[tuple[np.ndarray, np.ndarray]]:
    """The rows to learn from and the rows to hold out: the forward folds, then their first part.

    That last fold learns from later rows, so nothing is chosen on it. It lets the bands rest on every
    season of the history.
    """
    forward = [(trial.steps <= cutoff, later) for cutoff, later in forward_folds(trial)]
    first_part, _ = forward[0]
    return [*forward, (~first_part, first_part)]


def held_out(size: int, parts: list[tuple[np.ndarray, Prediction]]) -> Prediction:
    """Join the predictions for several sets of rows; rows in none of them are NaN."""

    def joined(pieces: list[Floats]) -> Floats:
        whole = np.full(size, np.nan)
        for (rows, _), piece in zip(parts, pieces, strict=True):
            whole[rows] = piece
        return whole

    predictions = [prediction for _, prediction in parts]
    mean = joined([each.mean for each in predictions])
    error_features = {
        name: joined([each.error_features[name] for each in predictions])
        for name in predictions[0].error_features
    }
    extras = {name: joined([each.extras[name] for each in predictions]) for name in predictions[0].extras}
    return Prediction(mean, error_features, extras)


@dataclass
class TrainedMethod(Method):
    """A method that is held out by training it on the history's earlier parts first.

    `train` is called on ever longer histories, last on the whole; it may keep what an earlier call
    found (a search's result) rather than pay for it again.
    """

    fold_shares: ClassVar[tuple[float, ...]] = FOLD_SHARES

    def train(self, history: History, rows: AsOf) -> None:
        """Learn from `history`. `rows` are the trial rows whose outcomes it holds."""
        raise NotImplementedError

    def fit(self, history: History, trial: AsOf) -> Prediction:
        parts = []
        for cutoff, later in forward_folds(trial, self.fold_shares):
            self.train(history.before(cutoff), trial[trial.steps <= cutoff])
            parts.append((later, self.predict(trial[later])))
        self.train(history, trial)
        return held_out(len(trial), parts)
