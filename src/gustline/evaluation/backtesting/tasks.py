"""A backtest's unit of work, one method on one site from one refit, and its checkpoint on disk."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from gustline.evaluation.accuracy.source_scores import source_scores
from gustline.evaluation.backtesting.digests import task_digests
from gustline.farm.farm import Farm
from gustline.forecasting.checks import remarks
from gustline.forecasting.fitting.site_model import SiteModel
from gustline.forecasting.model import model_file
from gustline.forecasting.predicting.site import forecast_site
from gustline.forecasting.predicting.site_forecast import SiteForecast
from gustline.forecasting.products.issues import Issues
from gustline.forecasting.products.product import Product
from gustline.methods.registry import create
from gustline.support.diagnostics import Diagnostic
from gustline.support.errors import InputError
from gustline.support.files import PathLike
from gustline.support.progress import Progress
from gustline.support.records import record
from gustline.support.workers import Workers


@dataclass(frozen=True)
class Task:
    farm: Farm  # the site, then its neighbours
    method: str
    settings: dict[str, Any]
    cutoff: int
    product: Product
    issues: Issues
    seed: int
    ignore: tuple[str, ...]
    several_sites: bool
    horizon: int  # to fit for; a schedule asks for less
    first_lead: int  # that is scored


@record("backtest-part")
@dataclass(frozen=True)
class TaskResult:
    forecast: SiteForecast | None  # None if the site could not be fitted
    notes: list[Diagnostic]
    explanation: dict[str, Any] = field(default_factory=dict)
    sources: list[dict[str, Any]] = field(default_factory=list)  # as `source_scores` gives them
    error: Diagnostic | None = None  # why there is no forecast


def perform(task: Task) -> TaskResult:
    """Fit and forecast exactly as `Forecaster` would have at the time."""
    site, *neighbours = (site.name for site in task.farm.sites)
    method = create(task.method, task.settings, task.seed)
    try:
        model = SiteModel.fit(task.farm, site, method, task.horizon, task.cutoff, neighbours, task.ignore)
    except InputError as error:
        return TaskResult(forecast=None, notes=[], error=error.diagnostic)
    forecast = forecast_site(model, task.farm, site, task.product, task.issues)
    leads = np.arange(task.first_lead, forecast.steps_ahead + 1)
    sources = source_scores(task.farm, site, model.schema, task.issues.steps, leads)
    return TaskResult(
        forecast=forecast,
        notes=remarks.on_inputs(model, task.farm, task.several_sites),
        explanation=method.explain(),
        sources=sources,
    )


def _recall(path: Path) -> TaskResult | None:
    try:
        (part,) = model_file.read(path)[1]
    except ValueError:  # not there, or cut short: it is simply made again
        return None
    return part if isinstance(part, TaskResult) else None


def run_all(
    tasks: Sequence[Task], workers: Workers, checkpoint: PathLike | None, progress: Progress
) -> tuple[list[TaskResult], int]:
    """Every task's part, and how many of them came from the checkpoint folder."""
    paths = (
        []
        if checkpoint is None
        else [Path(checkpoint) / f"{digest[:32]}.part" for digest in task_digests(tasks)]
    )
    parts = {number: part for number, path in enumerate(paths) if (part := _recall(path)) is not None}
    recalled = len(parts)
    left = [number for number in range(len(tasks)) if number not in parts]
    progress("Backtesting", len(parts), len(tasks))
    for position, part in workers.run(perform, [tasks[number] for number in left]):
        parts[left[position]] = part
        if paths and part.forecast is not None:
            model_file.save(paths[left[position]], {}, [part])
        progress("Backtesting", len(parts), len(tasks))
    return [parts[number] for number in range(len(tasks))], recalled
