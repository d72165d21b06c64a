"""Xuan Chang, sections 3.4 and 3.5: how the error depends on c and g, and on the size of the search."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from gustline.methods.published.searched import SearchSettings
from gustline.optimize import minimize
from gustline.studies.experiments.comparisons import Rows, run_seed
from gustline.studies.experiments.declaration import Experiment
from gustline.studies.experiments.setup import Setup
from gustline.support.document import Block, HeatMap, Line, Lines, Section, Table

_VALUES = (0.1, 1.0, *np.arange(5.0, 51, 5).tolist(), *np.arange(100.0, 601, 100).tolist())
_HELD = (1.0, 100.0)
_ACCURACIES = (2, 4, 6)
_POPULATIONS = np.arange(1, 6) / 5  # of the study's own: 10 to 50 at the paper's 50
_ITERATIONS = np.arange(1, 9) / 3  # 10 to 80 at the paper's 30
_COST = "Cross-validated RMSE"


@dataclass(frozen=True)
class _Surface:
    settings: SearchSettings
    rows: Rows

    def __call__(self) -> pd.DataFrame:
        points = np.array(list(product(_VALUES, _VALUES)))
        costs = self.settings.problem(*self.rows, 0).objective(points)
        return pd.DataFrame({"c": points[:, 0], "g": points[:, 1], "cost": costs})


@dataclass(frozen=True)
class _Searches:
    """One WOA-MVO search at each size, for one value of p."""

    settings: SearchSettings
    rows: Rows
    accuracy: int
    seed: int

    def __call__(self) -> pd.DataFrame:
        problem, results = self.settings.problem(*self.rows, 0), []
        sizes = (
            _scaled(self.settings.population, _POPULATIONS),
            _scaled(self.settings.iterations, _ITERATIONS),
        )
        for population, iterations in product(*sizes):
            size: dict[str, Any] = {"population": population, "iterations": iterations}
            found = minimize(
                problem.objective,
                problem.bounds,
                "woa-mvo",
                **size,
                seed=self.seed,
                vectorized=True,
                log=problem.log,
                options={"accuracy": self.accuracy},
            )
            results.append({"p": self.accuracy} | size | {"evaluations": found.nfev, "cost": found.fun})
        return pd.DataFrame(results)


def _scaled(size: int, shares: np.ndarray) -> list[int]:
    return sorted({max(2, round(size * share)) for share in shares})


def sweeps(setup: Setup, experiments: Sequence[Experiment]) -> Section:
    """On the first experiment's training rows."""
    comparison = experiments[0].comparison
    (rows,), seed = comparison.tables.values(), run_seed(setup.request.seed, 0)
    tasks = [_Searches(comparison.settings, rows, accuracy, seed) for accuracy in _ACCURACIES]
    *searches, surface = setup.request.perform("Sweeps", [*tasks, _Surface(comparison.settings, rows)])
    sizes = pd.concat(searches, ignore_index=True)
    lowest = sizes["cost"].min()
    sizes["above the lowest"] = sizes["cost"] / lowest - 1 if lowest > 0 else 0.0

    blocks: list[Block] = [f'On the training rows of "{experiments[0].title}".']
    for swept, held in ("gc", "cg"):
        along = {value: surface[surface[held] == value] for value in _HELD}
        lines = [
            Line(f"{held} = {at:g}", own[swept], own["cost"], style="marked") for at, own in along.items()
        ]
        blocks.append(Lines(f"Sweeping {swept}", lines, x_label=swept, y_label=_COST, log_x=True, half=True))
    grid = surface.pivot(index="g", columns="c", values="cost")
    blocks += [
        HeatMap("c and g together", _VALUES, _VALUES, grid, x_label="c", y_label="g", z_label=_COST),
        f"One WOA-MVO search for each p, population and number of iterations: {len(sizes)} in all. The "
        f"lowest cost is {lowest:.4g}, and the highest lies {sizes['above the lowest'].max():.2%} above it.",
    ]
    for accuracy, own in sizes.groupby("p"):
        grid = own.pivot(index="population", columns="iterations", values="above the lowest")
        blocks.append(
            HeatMap(
                f"p = {accuracy}",
                grid.columns,
                grid.index,
                100 * grid,
                x_label="Iterations",
                y_label="Population",
                z_label="% above the lowest",
                half=True,
            )
        )
    blocks += [
        Table("sweep-c-g", "Every c and g", surface, display="file"),
        Table("sweep-search", "Every size of search", sizes, display="file"),
    ]
    return Section("Parameter sweeps", blocks)
