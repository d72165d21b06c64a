"""`icsa-esn`: an echo state network, sized by a crow search, that runs on from the last readings.

After Ju Yao et al.; see docs/methods/icsa-esn.md.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from sklearn.base import clone

from gustline.barrier import AsOf, History, Schema
from gustline.learners import ESN, from_state, one_step_pairs, to_state
from gustline.learners.base import check_choice, check_count, check_positive, check_range, spread_rows
from gustline.methods.base import Prediction
from gustline.methods.leads import lead_knots
from gustline.methods.published.damping import RUNS, Damping
from gustline.methods.published.searched import SearchedMethod, SearchSettings, State, search_summary
from gustline.support.arrays import Floats, Ints
from gustline.support.records import record

_LONGEST_RUN = 288  # steps; a run has all but settled by then, and its last value is held


@record("esn-settings")
@dataclass(frozen=True)
class EsnSettings(SearchSettings):
    optimizer: str = "icsa"
    population: int = 50
    iterations: int = 100
    rows: int = 35_000
    searched: str = "reservoir"
    search_rows: int = 5760
    search_steps: int = 1  # a reservoir is scored on free runs of this length
    units_min: int = 50
    units_max: int = 400
    units: int = 250  # this and the next two describe the reservoir whose readout is searched
    spectral_radius: float = 0.6
    density: float = 0.03
    ridge: float = 1e-5
    damping: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("searched", self.searched, ("reservoir", "readout"))
        check_count("search_rows", self.search_rows, 50)
        check_count("search_steps", self.search_steps)
        check_range("(units_min, units_max)", (self.units_min, self.units_max))
        check_count("units", self.units)
        check_positive("spectral_radius", self.spectral_radius, below=1)
        check_positive("density", self.density, below=1)
        check_positive("ridge", self.ridge)

    def learner(self, seed: int) -> ESN:
        shape = {"spectral_radius": self.spectral_radius, "density": self.density}
        return ESN(self.units, **shape, ridge=self.ridge, random_state=seed)  # type: ignore[arg-type]

    def space(self) -> dict[str, Any]:
        return {
            "search": self.searched,
            "units": (self.units_min, self.units_max),
            "horizon": self.search_steps,
            "max_rows": self.search_rows,
        }


def run_limits(schema: Schema) -> tuple[float, float]:
    """The bounds on a value that is fed back. An estimated capacity may yet be exceeded."""
    return 0.0, 1.0 if schema.stated else 1.5


def free_run(network: ESN, issues: AsOf, steps: int) -> Floats:
    """(issues, steps): the network warmed up on each row's last readings, then fed its own output."""
    past = issues.lags(network.washout)[:, ::-1]
    return network.forecast(past, steps, run_limits(issues.schema))


@record("esn")
@dataclass
class Esn(SearchedMethod):
    settings: EsnSettings = field(default_factory=EsnSettings)
    network: State = field(default_factory=dict)
    usual: float = 0.0  # the mean reading
    damping: Damping | None = None

    learner_name = "esn"

    def train(self, history: History, rows: AsOf, *, search: bool) -> None:
        steps = history.steps[-self.settings.rows :]
        series = history.unflagged[steps[0] : steps[-1] + 1]
        self.require(int(np.isfinite(series[2:] + series[1:-1] + series[:-2]).sum()))
        if search or self.settings.searched == "readout":
            network = self.settings.search(*one_step_pairs(series), self.seed)
        else:
            network = clone(from_state(self.network)).fit(*one_step_pairs(series))
        self.network, self.usual = to_state(network), float(np.nanmean(history.actual))
        if self.settings.damping:
            issued, leads = steps[spread_rows(len(steps), RUNS)], lead_knots(self.reach, ratio=2)
            runs = history.at(issued[:, None], leads)
            forecast, actual = (
                each.reshape(-1, len(leads)) for each in (self._run(runs), history.outcome(runs))
            )
            self.damping = Damping.fit(leads, forecast - self.usual, actual - self.usual)

    def _run(self, rows: AsOf) -> Floats:
        issues, place = rows.issues
        leads: Ints = np.clip(rows.leads, 1, _LONGEST_RUN)
        return free_run(from_state(self.network), issues, int(leads.max()))[place, leads - 1]

    def predict(self, rows: AsOf) -> Prediction:
        run = self._run(rows)
        if self.damping is None:
            return Prediction(run)
        return Prediction(self.usual + self.damping(rows.leads) * (run - self.usual))

    def explain(self) -> dict[str, Any]:
        return {"searches": [search_summary(self.network, "units", "spectral_radius", "density")]}
