"""SciPy's differential evolution (best/1/bin, without polishing): the control from an established library."""

from __future__ import annotations

import sys
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.optimize import differential_evolution

from gustline.optimize.search import Search
from gustline.optimize.settings import setting
from gustline.optimize.space import Array

LEAST_POPULATION = 5


@dataclass(frozen=True)
class Settings:
    mutation_min: float = setting(0.5, high=1.99)
    mutation_max: float = setting(1.0, high=1.99)
    crossover: float = setting(0.7, high=1)


class _Leave(Exception):
    """Breaks out of SciPy's loop, which would otherwise reword the objective's own errors."""


def run(search: Search, settings: Settings) -> None:
    space = search.space
    members, first_costs = search.start()
    schedule = search.schedule()
    known = [first_costs]
    raised: list[Exception] = []
    caller_errors = np.geterr()

    def costs(columns: Array) -> Array:
        if known:  # SciPy opens by asking for the first population's costs
            return known.pop()
        try:
            with np.errstate(**caller_errors):
                if next(schedule, None) is not None:
                    return search.evaluate(space.place(np.ascontiguousarray(columns.T)))
        except Exception as error:
            raised.append(error)
        raise _Leave

    # SciPy takes the spread of the costs, which overflows harmlessly when they are huge.
    with suppress(_Leave), np.errstate(over="ignore", invalid="ignore"):
        differential_evolution(
            costs,
            [(0, 1)] * space.dimensions,
            init=(members - space.lower) / np.where(space.width > 0, space.width, 1.0),
            mutation=(settings.mutation_min, settings.mutation_max),
            recombination=settings.crossover,
            rng=search.rng,
            vectorized=True,
            updating="deferred",
            polish=False,
            # Only the schedule ends the run, as for every other optimiser.
            maxiter=sys.maxsize,
            tol=0,
            atol=-1,
        )
    if raised:
        raise raised[0]
