"""`fig-gwo-svm`: the range of the coming windows, by one support vector regression per granule series.

After Huang Wencong et al.; see docs/methods/fig-gwo-svm.md.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from sklearn.base import clone

from gustline.barrier import AsOf, History
from gustline.barrier.known_ahead import take
from gustline.learners import SVR, from_state, granulate, to_state
from gustline.learners.base import check_choice, check_count, check_positive, check_range, spread_rows
from gustline.methods.base import Prediction
from gustline.methods.leads import lead_knots
from gustline.methods.published.damping import RUNS, Damping
from gustline.methods.published.searched import SearchedMethod, SearchSettings, State, search_summary
from gustline.methods.published.widening import Widening
from gustline.support.arrays import Floats, Ints
from gustline.support.records import record

SERIES = ("LOW", "R", "UP")
_LONGEST_RUN = 24  # windows; a run has all but settled by then, and its last granule is held


@record("svm-settings")
@dataclass(frozen=True)
class SvmSettings(SearchSettings):
    optimizer: str = "gwo"
    population: int = 20
    iterations: int = 200
    rows: int = 1500
    window: int = 6  # readings
    lags: int = 3  # windows
    granule: str = "range"
    epsilon: float = 0.01
    search_rows: int = 310
    folds: int = 5
    c_min: float = 0.01
    c_max: float = 100.0
    g_min: float = 0.01
    g_max: float = 100.0
    damping: bool = True
    from_last: bool = True  # measure the granules from the last reading, and not from zero
    coverage: float = 0.9  # the share of the readings that LOW to UP should hold; 0 leaves them as forecast

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("window", self.window)
        check_count("lags", self.lags)
        check_choice("granule", self.granule, ("range", "pedrycz"))
        check_positive("epsilon", self.epsilon, zero=True)
        check_positive("coverage", self.coverage, zero=True, below=1)
        check_count("folds", self.folds, 2)
        check_count("search_rows", self.search_rows, self.folds)
        check_range("(c_min, c_max)", (self.c_min, self.c_max))
        check_range("(g_min, g_max)", (self.g_min, self.g_max))

    def learner(self, seed: int) -> SVR:
        return SVR(epsilon=self.epsilon)

    def space(self) -> dict[str, Any]:
        ranges = {"c": (self.c_min, self.c_max), "g": (self.g_min, self.g_max)}
        return ranges | {"folds": self.folds, "max_rows": self.search_rows}

    def past_granules(self, rows: AsOf) -> Floats:
        """(rows, lags, 3): the windows that end at each row's last reading, newest first."""
        windows = rows.lags(self.lags * self.window).reshape(-1, self.window)
        return granulate(windows, self.granule).reshape(len(rows), self.lags, len(SERIES))

    def next_windows(self, readings: Floats, issued: Ints, ahead: int = 1) -> Floats:
        """(issues, window): the readings of the window that is number `ahead` after each issue step."""
        return take(readings, issued[:, None] + (ahead - 1) * self.window + np.arange(1, self.window + 1))


def next_granules(machines: Sequence[SVR], past: Floats, origin: Floats | float = 0.0) -> Floats:
    """(rows, 3) from `past_granules`. The three are forecast apart, so they are put in order.

    The machines read and give granules as distances from `origin`, a number or a column (rows, 1).
    """
    forecasts = [machine.predict(past[:, :, series] - origin) for series, machine in enumerate(machines)]
    return np.sort(np.maximum(origin + np.column_stack(forecasts), 0), axis=1)


@record("svm")
@dataclass
class Svm(SearchedMethod):
    settings: SvmSettings = field(default_factory=SvmSettings)
    machines: list[State] = field(default_factory=list)  # one for each of `SERIES`
    usual: Floats = field(default_factory=lambda: np.zeros(len(SERIES)))  # the mean granule
    damping: Damping | None = None  # by windows ahead
    from_last: bool = True  # as the machines were trained
    widening: Widening | None = None

    learner_name = "svm"
    extra_columns = SERIES

    @property
    def name(self) -> str:
        return "fig-gwo-svm" if self.settings.optimizer == "gwo" else super().name

    def fit(self, history: History, trial: AsOf) -> Prediction:
        self.from_last, self.widening = self.settings.from_last, None
        held = super().fit(history, trial)
        if self.settings.coverage:
            granules = np.column_stack([held.extras[name] for name in SERIES])
            scored = np.isfinite(held.mean)
            rows = trial[scored]
            self.widening = Widening.fit(
                granules[scored], rows, history.outcome(rows), self.settings.coverage
            )
        return held

    def train(self, history: History, rows: AsOf, *, search: bool) -> None:
        settings, readings = self.settings, history.unflagged
        issued = history.steps[history.steps >= history.steps[0] + settings.lags * settings.window - 1]
        issued = issued[_mostly_known(settings.next_windows(readings, issued))]
        self.require(len(issued))
        usual_rows = issued[spread_rows(len(issued), 10 * settings.rows)]
        self.usual = self._granules(readings, usual_rows, 1).mean(axis=0)

        sample = issued[spread_rows(len(issued), settings.rows)]
        issues = history.at(sample, 1)
        past, origin = settings.past_granules(issues), self._origin(issues.lags(1))
        outcomes = self._granules(readings, sample, 1) - origin
        tables = [(past[:, :, series] - origin, outcomes[:, series]) for series in range(len(SERIES))]
        if search:
            machines = [settings.search(*table, self.seed) for table in tables]
        else:
            earlier = zip(map(from_state, self.machines), tables, strict=True)
            machines = [clone(machine).fit(*table) for machine, table in earlier]
        self.machines = [to_state(machine) for machine in machines]
        if settings.damping:
            self.damping = self._fit_damping(history, issued[spread_rows(len(issued), RUNS)])

    def _origin(self, last: Floats) -> Floats | float:
        return last if self.from_last else 0.0

    def _granules(self, readings: Floats, issued: Ints, ahead: int) -> Floats:
        """A later window's granule. A few missing readings take the mean of the others; more give NaN."""
        windows = self.settings.next_windows(readings, issued, ahead)
        known = np.isfinite(windows)
        means = np.nansum(windows, axis=1) / np.where(_mostly_known(windows), known.sum(axis=1), np.nan)
        return granulate(np.where(known, windows, means[:, None]), self.settings.granule)

    def _fit_damping(self, history: History, issued: Ints) -> Damping:
        ahead = lead_knots(-(-self.reach // self.settings.window), ratio=2)
        place = np.repeat(np.arange(len(issued)), len(ahead))
        runs = self._run(history.at(issued, 1), place, np.tile(ahead, len(issued)))
        actual = np.column_stack([self._granules(history.actual, issued, each)[:, 1] for each in ahead])
        return Damping.fit(ahead, runs[:, 1].reshape(actual.shape) - self.usual[1], actual - self.usual[1])

    def _run(self, issues: AsOf, place: Ints, ahead: Ints) -> Floats:
        """The granule `ahead` windows after the issue at each `place`, with forecasts fed back as lags."""
        machines, past = [from_state(state) for state in self.machines], self.settings.past_granules(issues)
        ahead, granules = np.minimum(ahead, _LONGEST_RUN), np.empty((len(place), len(SERIES)))
        last = issues.lags(1).copy()
        for window in range(1, int(ahead.max()) + 1):
            going = np.unique(place[ahead >= window])
            newest = next_granules(machines, past[going], self._origin(last[going]))
            last[going, 0] = _last_reading(newest, last[going, 0], self.settings.window)
            past[going] = np.concatenate([newest[:, None], past[going, :-1]], axis=1)
            granules[ahead == window] = past[place[ahead == window], 0]
        return granules

    def predict(self, rows: AsOf) -> Prediction:
        ahead = np.maximum(-(-rows.leads // self.settings.window), 1)
        granules = self._run(*rows.issues, ahead)
        if self.damping is not None:
            granules = self.usual + self.damping(ahead)[:, None] * (granules - self.usual)
        low, middle, high = granules.T
        if self.widening is not None:
            granules = self.widening(granules, rows)
        return Prediction(middle, {"range": high - low}, dict(zip(SERIES, granules.T, strict=True)))

    def explain(self) -> dict[str, Any]:
        searches = zip(SERIES, self.machines, strict=True)
        return {"searches": [{"series": name} | search_summary(state, "c", "g") for name, state in searches]}


def _last_reading(granules: Floats, before: Floats, window: int) -> Floats:
    """Where forecast windows end: on the line from the reading `before` each through R, at its middle."""
    low, middle, high = granules.T
    return np.clip(middle + (middle - before) * (window - 1) / (window + 1), low, high)


def _mostly_known(windows: Floats) -> np.ndarray:
    return 2 * np.isfinite(windows).sum(axis=1) > windows.shape[1]
