"""Running a backtest's methods on every site and fit, and keeping what can be scored."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from gustline.barrier import History
from gustline.evaluation.backtesting.design import Design
from gustline.evaluation.backtesting.tasks import Task, TaskResult, run_all
from gustline.evaluation.scoring import PERSISTENCE
from gustline.farm.farm import Farm
from gustline.forecasting.fitting.fleet import all_failed, failure, find_neighbours
from gustline.forecasting.model.fitted import last_reading
from gustline.forecasting.predicting.site_forecast import SiteForecast
from gustline.methods.registry import create, method_class
from gustline.support.diagnostics import Diagnostic, at_site
from gustline.support.errors import InputError
from gustline.support.files import PathLike
from gustline.support.progress import Progress
from gustline.support.words import IfOffered, Option
from gustline.support.workers import Workers

Methods = dict[str, dict[str, Any]]  # each one's settings, by its name
Cell = tuple[str, int]  # a site and the number of a fold
Parts = dict[tuple[str, Cell], TaskResult]  # by method, site and fit

_START_LATER = IfOffered(" A later " + Option("test_from") + " leaves more to learn from.")


@dataclass(frozen=True)
class Replay:
    """What the methods forecast, in the cells where all of them could."""

    methods: list[str]  # those asked for
    baselines: list[str]
    cells: list[Cell]
    parts: Parts
    failures: dict[str, Diagnostic]  # by site, for its first fit that failed
    resumed: int  # parts taken from the checkpoint

    @property
    def sites(self) -> list[str]:
        return list(self._last_cells)

    @property
    def _last_cells(self) -> dict[str, Cell]:
        """Each site's last fit."""
        return {site: (site, fit) for site, fit in self.cells}

    @property
    def unplanned(self) -> str:
        """The name of the baseline that is forecast as if there were no plan."""
        return without_plan(self.methods[0])

    def forecasts(self, method: str, fold: int) -> list[SiteForecast]:
        """The method's forecast for each site that is scored in this fold."""
        results = [self.parts[method, cell] for cell in self.cells if cell[1] == fold]
        return [result.forecast for result in results if result.forecast is not None]

    @property
    def notes(self) -> list[Diagnostic]:
        """Those of each site's last fit."""
        notes = []
        for site, cell in self._last_cells.items():
            for name in self.methods:
                notes += at_site(site, self.parts[name, cell].notes)
        return notes

    @property
    def explanations(self) -> dict[str, dict[str, dict[str, Any]]]:
        """By method and site, from the last fit."""
        return {
            name: {site: self.parts[name, cell].explanation for site, cell in self._last_cells.items()}
            for name in self.methods
        }

    @property
    def sources(self) -> list[dict[str, Any]]:
        """The weather sources' scores, from the first method's fits."""
        return [scores for cell in self.cells for scores in self.parts[self.methods[0], cell].sources]


def run_methods(
    design: Design,
    methods: Methods,
    ignore: tuple[str, ...],
    seed: int,
    workers: Workers,
    checkpoint: PathLike | None,
    progress: Progress,
) -> Replay:
    """Fit and forecast with `methods` and the baselines. None of them is given the columns in `ignore`."""
    _refuse_unworkable(design.farm, methods, design.folds[-1].fitted_at, ignore)
    baselines = [name for name in _baselines(design.farm) if name not in methods]
    tasks = _tasks(design, methods, baselines, ignore, seed)
    if _plan_meets_readings(design.farm):
        first = next(iter(methods))
        baselines.append(without_plan(first))
        tasks = _unplanned(tasks, first) | tasks
    results, resumed = run_all(list(tasks.values()), workers, checkpoint, progress)
    parts = dict(zip(tasks, results, strict=True))
    cells, failures = _usable_cells(design, parts, [*methods, PERSISTENCE])
    return Replay(
        methods=list(methods),
        baselines=[name for name in baselines if all(parts[name, cell].forecast for cell in cells)],
        cells=cells,
        parts=parts,
        failures=failures,
        resumed=resumed,
    )


def without_plan(method: str) -> str:
    """The name of the baseline that shows what the plan was worth."""
    return f"{method} without the plan"


def _plan_meets_readings(farm: Farm) -> bool:
    end = int(farm.covered_from(last_reading(farm) + 1))
    return any(len(site.plan.between(farm.start, end)) for site in farm.sites)


def _unplanned(tasks: dict[tuple[str, Cell], Task], method: str) -> dict[tuple[str, Cell], Task]:
    """The method's tasks again, as if there were no plan."""
    return {
        (without_plan(name), cell): replace(task, farm=task.farm.without_plan())
        for (name, cell), task in tasks.items()
        if name == method
    }


def _baselines(farm: Farm) -> list[str]:
    names = [PERSISTENCE, "climatology"]
    if any(column.known and column.role == "speed" for column in farm.columns):
        names.append("power-curve")
    return names


def _refuse_unworkable(farm: Farm, methods: Methods, cutoff: int, ignore: tuple[str, ...]) -> None:
    """Stop now, not after the other methods have run, if one cannot work at any site."""
    for name, settings in methods.items():
        method, reasons = create(name, settings, 0), []
        for site in farm.sites:
            try:
                method.needs(History(farm, site.name, cutoff, (), ignore).schema)
                break
            except InputError as error:
                reasons.append(failure(farm, site.name, error.diagnostic, alone=True))
        else:
            raise all_failed(reasons)


def _tasks(
    design: Design, methods: Methods, baselines: list[str], ignore: tuple[str, ...], seed: int
) -> dict[tuple[str, Cell], Task]:
    """With the quick baselines last, so that no core idles at the end."""
    farm = design.farm
    neighbours = [find_neighbours(farm, fold.fitted_at) for fold in design.folds]
    cutoffs = [last_reading(farm, fold.fitted_at) for fold in design.folds]
    tasks = {}
    for name in [*methods, *baselines]:
        for site in farm.sites:
            for fit, fold in enumerate(design.folds):
                nearby = neighbours[fit][site.name] if method_class(name).uses_neighbours else []
                tasks[name, (site.name, fit)] = Task(
                    farm=farm.only([site.name, *nearby]),
                    method=name,
                    settings=methods.get(name, {}),
                    cutoff=cutoffs[fit],
                    product=design.product.before_nominating,
                    issues=fold.issues,
                    seed=seed,
                    ignore=ignore,
                    several_sites=len(farm.sites) > 1,
                    horizon=design.horizon,
                    first_lead=design.first_lead,
                )
    return tasks


def _usable_cells(
    design: Design, parts: Parts, needed: list[str]
) -> tuple[list[Cell], dict[str, Diagnostic]]:
    """Where every `needed` method has forecasts, so that all are scored on the same rows; and why not."""
    farm = design.farm
    alone = len(farm.sites) == 1
    cells: list[Cell] = []
    failures: dict[str, Diagnostic] = {}
    for site in farm.sites:
        for fit, fold in enumerate(design.folds):
            results = [parts[name, (site.name, fit)] for name in needed]
            errors = [part.error for part in results if part.error is not None]
            if not errors:
                cells.append((site.name, fit))
            elif site.name not in failures:
                when = farm.clock.text(fold.issues.moments[0])
                reason = replace(errors[0], message=f"in the fit at {when}, " + errors[0].message)
                failures[site.name] = failure(farm, site.name, reason, alone=alone)
    if not cells or (failures and alone):
        raise all_failed([replace(each, message=each.message + _START_LATER) for each in failures.values()])
    return cells, failures
