"""A backtest's plan: what is issued when, the tasks that follow from it, and which of them can be scored."""

from __future__ import annotations

from dataclasses import dataclass, replace
from datetime import time
from typing import Any

from gustline.barrier import History
from gustline.evaluation.folds import gate_steps, issue_steps, refit_folds
from gustline.evaluation.tasks import Task, TaskResult
from gustline.farm.clock import Moment
from gustline.farm.farm import Farm, Ints
from gustline.forecasting.fitted import last_reading
from gustline.forecasting.fleet import all_failed, failure, find_neighbours
from gustline.forecasting.request import Request, horizon_steps
from gustline.forecasting.schedule import DAY, Product, covered_from
from gustline.methods.registry import create, method_class
from gustline.support.durations import Duration
from gustline.support.errors import InputError

Cell = tuple[str, int]  # a site and the number of a fit


@dataclass(frozen=True)
class Plan:
    request: Request
    folds: list[Ints]  # the issue steps that each fit serves
    every: int  # seconds between issue times
    horizon: int  # steps to fit for
    first_lead: int = 1
    product: Product | None = None

    @classmethod
    def rolling(
        cls,
        farm: Farm,
        request: Request,
        test_from: Moment | None,
        every: Duration | None,
        refit: Duration | None,
    ) -> Plan:
        """The whole horizon, at regular issue times."""
        issued = issue_steps(farm, test_from, every, request)
        stride = int(issued[1] - issued[0]) if len(issued) > 1 else 1
        return cls(request, refit_folds(issued, refit, farm.step), stride * farm.step, request.horizon)

    @classmethod
    def daily(
        cls,
        farm: Farm,
        request: Request,
        test_from: Moment | None,
        gate: time,
        refit: Duration | None,
        product: Product,
        horizon: Duration | None,
    ) -> Plan:
        """Tomorrow's schedule, at each day's gate."""
        issued = gate_steps(farm, test_from, gate)
        first, steps = int(issued[0]), max(product.steps(farm, each) for each in issued.tolist())
        fitted = horizon_steps(horizon or product.horizon(farm, first), farm.step)
        if fitted < steps:
            raise InputError(
                f"--horizon {horizon} ends before the next day does. Leave it out: --gate sets it."
            )
        lead = int(product.edges(farm, first)[0] - covered_from(farm, first)) // farm.step
        folds = refit_folds(issued, refit, farm.step, daily=True)
        return cls(replace(request, horizon=steps, paths=True), folds, DAY, fitted, lead, product)

    def tasks(
        self, farm: Farm, methods: dict[str, dict[str, Any]], asked: list[str], ignore: tuple[str, ...]
    ) -> dict[tuple[str, Cell], Task]:
        """With the quick baselines last, so that no core idles at the end."""
        neighbours = [find_neighbours(farm, int(issued[0])) for issued in self.folds]
        cutoffs = [last_reading(farm, int(issued[0])) for issued in self.folds]
        tasks, shared = {}, (ignore, len(farm.sites) > 1, self.horizon, self.first_lead)
        for name, settings in methods.items():
            own = self.request if name in asked else replace(self.request, ramp=None)
            for site in (site.name for site in farm.sites):
                for fit, issued in enumerate(self.folds):
                    nearby = neighbours[fit][site] if method_class(name).uses_neighbours else []
                    data = farm.only([site, *nearby])
                    tasks[name, (site, fit)] = Task(data, name, settings, cutoffs[fit], issued, own, *shared)
        return tasks


def refuse_unworkable(
    farm: Farm, chosen: dict[str, dict[str, Any]], cutoff: int, ignore: tuple[str, ...]
) -> None:
    """Stop now, not after the other methods have run, if one cannot work at any site."""
    for name, settings in chosen.items():
        method, reasons = create(name, settings, 0), []
        for site in farm.sites:
            try:
                method.needs(History(farm, site.name, cutoff, (), ignore).schema)
                break
            except InputError as error:
                reasons.append(failure(farm, site.name, error, alone=True))
        else:
            raise all_failed(reasons)


def usable_cells(
    farm: Farm, parts: dict[tuple[str, Cell], TaskResult], asked: list[str], folds: list[Ints]
) -> tuple[list[Cell], dict[str, str]]:
    """Where every method has forecasts, so that all are scored on the same rows; and why not elsewhere."""
    cells, failures = [], {}
    for site in (site.name for site in farm.sites):
        for fit, issued in enumerate(folds):
            own = [parts[name, (site, fit)] for name in (*asked, "persistence")]
            if (failed := next((part for part in own if part.delivery is None), None)) is None:
                cells.append((site, fit))
            elif site not in failures:
                reason = f"in the fit at {farm.clock.text(farm.seconds(issued[0]))}, {failed.notes[0]}"
                failures[site] = failure(farm, site, reason, alone=len(farm.sites) == 1)
    if not cells or (failures and len(farm.sites) == 1):
        raise all_failed(
            [f"{message} A later --test-from leaves more to learn from." for message in failures.values()]
        )
    return cells, failures
