"""What each model scored in each run, and whether the optimiser beat random search."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gustline.studies.experiments.comparisons import Run
from gustline.studies.experiments.declaration import Experiment
from gustline.studies.experiments.holdouts import BOOSTED, PERSISTENCE, Holdout
from gustline.support.arrays import Floats

_LEAST_GAIN = 0.01
RULE = (
    "An optimiser is called better or worse than random search when their mean test scores differ by more "
    f"than {_LEAST_GAIN:.0%} and, given several runs, by more than two standard errors over the runs."
)


def best_run(runs: Sequence[Run]) -> int:
    """The run with the lowest search cost; the first, if there was no search. No test row has a say."""
    return int(np.argmin(np.nan_to_num([run.cost for run in runs], nan=np.inf)))


@dataclass(frozen=True)
class Scores:
    """One holdout's results."""

    holdout: Holdout
    runs: pd.DataFrame  # model, run and the metrics
    summary: pd.DataFrame  # the metrics by model: of the best run, or their mean
    forecasts: dict[str, Floats]  # of the best run

    @classmethod
    def of(
        cls,
        holdout: Holdout,
        models: Mapping[str, Sequence[Run]],
        boosted: tuple[Floats, Floats] | None,
        best_of_runs: bool,
    ) -> Scores:
        made = {
            name: [holdout.predict(list(run.estimators.values())) for run in runs]
            for name, runs in models.items()
        }
        made[PERSISTENCE] = [holdout.persistence()]
        if boosted is not None:
            made[BOOSTED] = [holdout.from_distribution(*boosted)]
        best = {name: best_run(models[name]) if name in models else 0 for name in made}
        runs = pd.DataFrame(
            {"model": name, "run": number} | holdout.score(forecast)
            for name, forecasts in made.items()
            for number, forecast in enumerate(forecasts, start=1)
        )[["model", "run", *holdout.metrics]]
        counted = runs[runs["run"] == runs["model"].map(best) + 1] if best_of_runs else runs
        summary = counted.drop(columns="run").groupby("model", sort=False).mean()
        return cls(holdout, runs, summary, {name: forecasts[best[name]] for name, forecasts in made.items()})

    def spread(self, model: str) -> Floats:
        """The ranking metric in each of the model's runs."""
        return self.runs.loc[self.runs["model"] == model, self.holdout.metrics[0]].to_numpy()

    def against(self, model: str, control: str) -> str:
        """By `RULE`: better, worse or level."""
        own, theirs = self.spread(model), self.spread(control)
        doubt = 2 * np.sqrt((own.var(ddof=1) + theirs.var(ddof=1)) / len(own)) if len(own) > 1 else 0
        gain = theirs.mean() - own.mean()
        if abs(gain) <= max(doubt, _LEAST_GAIN * theirs.mean()):
            return "level"
        return "better" if gain > 0 else "worse"


@dataclass(frozen=True)
class Outcome:
    """One experiment's results."""

    experiment: Experiment
    models: dict[str, list[Run]]
    scored: list[Scores]

    def costs(self, model: str) -> Floats:
        return np.array([run.cost for run in self.models[model]])
