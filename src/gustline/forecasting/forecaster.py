"""`Forecaster`: fit on a farm, forecast it, save and load."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from gustline.data.clock import Moment
from gustline.data.farm import Farm, ReadOptions
from gustline.forecasting import model_file, remarks
from gustline.forecasting.delivery import Delivery, check_total, deliver, to_table, total
from gustline.forecasting.fleet import all_failed, failure, find_neighbours, merge_notes
from gustline.forecasting.request import (
    DEFAULT_QUANTILES,
    Quantiles,
    Ramp,
    Request,
    check_seed,
    horizon_steps,
    parse_quantiles,
)
from gustline.forecasting.site_model import SiteModel
from gustline.forecasting.target import Target, check_farm, last_reading
from gustline.methods.registry import create
from gustline.support.durations import Duration, describe, to_seconds
from gustline.support.errors import InputError
from gustline.support.files import PathLike
from gustline.support.progress import Progress, silent
from gustline.support.workers import Workers

_SITES_WORTH_SPREADING = 32  # forecasting fewer is quicker than starting workers
_MOST_SCENARIOS = 10_000


class Forecaster:
    """Forecasts with calibrated quantiles for every site of a farm.

    Args:
        method: `auto`, another method's name, or an optimiser and a learner such as `pso-kelm`.
        horizon: how far ahead, such as "4h" or "10d".
        quantiles: levels between 0 and 1, or a count (99 gives 0.01 to 0.99).
        settings: the method's own settings by name, such as `{"effort": 2}`.
        seed: the same data and seed give the same numbers, however the work is spread.
        jobs: local cores to spread sites over; all of them by default.
        scheduler: the address of a Dask cluster to use instead.

    Attributes:
        notes_: what fitting assumed, in sentences.
        failures_: for each site that could not be fitted, the reason. The others still forecast.
    """

    def __init__(
        self,
        method: str = "auto",
        horizon: Duration = "24h",
        quantiles: Quantiles = DEFAULT_QUANTILES,
        *,
        settings: Mapping[str, Any] | None = None,
        seed: int = 0,
        jobs: int | None = None,
        scheduler: str | None = None,
    ) -> None:
        self.method, self.horizon, self.quantiles = method, horizon, parse_quantiles(quantiles)
        self.settings, self.seed = dict(settings or {}), check_seed(seed)
        self.jobs, self.scheduler = jobs, scheduler
        to_seconds(horizon, "--horizon")
        create(method, self.settings, self.seed)
        self.notes_: list[str] = []
        self.failures_: dict[str, str] = {}
        self._sites: dict[str, SiteModel] = {}
        self._target: Target | None = None

    def __repr__(self) -> str:
        return f"Forecaster(method={self.method!r}, horizon={self.horizon!r})"

    def fit(self, farm: Farm, *, until: Moment | None = None, progress: Progress = silent) -> Forecaster:
        """Learn from the farm's history, or from its part up to the time `until`."""
        check_farm(farm)
        horizon = horizon_steps(self.horizon, farm.step)
        cutoff = last_reading(farm, self._issue_step(farm, until))
        method = create(self.method, self.settings, self.seed)
        tasks = [
            (farm.only([name, *others]), name, (self.method, self.settings, self.seed), horizon, cutoff)
            for name, nearby in find_neighbours(farm, cutoff).items()
            for others in [nearby if method.uses_neighbours else []]
        ]
        results: list[Any] = [None] * len(tasks)
        progress("Fitting", 0, len(tasks))
        for done, (position, result) in enumerate(Workers(self.jobs, self.scheduler).run(_fit_site, tasks)):
            results[position] = result
            progress("Fitting", done + 1, len(tasks))

        outcomes = dict(zip((site.name for site in farm.sites), results, strict=True))
        sites = {name: model for name, model in outcomes.items() if isinstance(model, SiteModel)}
        failures = {
            name: failure(farm, name, reason, alone=len(tasks) == 1)
            for name, reason in outcomes.items()
            if name not in sites
        }
        if not sites:
            raise all_failed(list(failures.values()))
        self._sites, self._target, self.failures_ = sites, Target.of(farm), failures
        self.notes_ = merge_notes(
            {name: remarks.on_inputs(model, farm, len(tasks) > 1) for name, model in sites.items()}
        )
        return self

    def predict(
        self,
        farm: Farm,
        *,
        issue_time: Moment | None = None,
        horizon: Duration | None = None,
        quantiles: Quantiles | None = None,
        total: bool = False,
        ramp: float | str | None = None,
        ramp_window: Duration = "4h",
    ) -> pd.DataFrame:
        """The forecast table: `site, issue_time, time, forecast` and a column per quantile.

        Args:
            farm: the latest data. It may be newer and shorter than what the model was fitted on.
            issue_time: forecast as if at this time; by default that of the last reading.
            horizon: a shorter horizon than the model's.
            quantiles: other levels than the model's.
            total: add the sites' sum, as the site `total`.
            ramp: add `ramp_up` and `ramp_down`, the chances that each time ends a change of this
                share of capacity within `ramp_window`.

        The table's `attrs["notes"]` says what the forecast had to do without, and `attrs["failures"]`
        gives the reason for each site that is missing.
        """
        request = self._request(farm, horizon, total)
        levels = self.quantiles if quantiles is None else parse_quantiles(quantiles)
        request = replace(request, quantiles=levels, ramp=Ramp.parse(ramp, ramp_window, farm.step))
        return self._deliver(farm, issue_time, request)

    def scenarios(
        self,
        farm: Farm,
        count: int = 100,
        *,
        issue_time: Moment | None = None,
        horizon: Duration | None = None,
        total: bool = False,
    ) -> pd.DataFrame:
        """Equally likely paths, coherent over time and between sites: `site, issue_time, time, s1, ...`."""
        if not isinstance(count, int) or not 1 <= count <= _MOST_SCENARIOS:
            raise InputError(f"--scenario-count {count} cannot be used. Give 1 to {_MOST_SCENARIOS:,}.")
        request = replace(self._request(farm, horizon, total), quantiles=(0.5,), scenarios=count)
        return self._deliver(farm, issue_time, request).drop(columns=["forecast", "q0.5"])

    def save(self, path: PathLike) -> None:
        """Write the model file, atomically. `gustline.load` opens it."""
        target = self._fitted()
        guests = {
            name for site in self._sites.values() for name in getattr(site.routes[0].method, "guests", ())
        }
        manifest = {
            "method": self.method,
            "methods": [self.method, *sorted(guests)],
            "horizon": describe(to_seconds(self.horizon, "--horizon")),
            "quantiles": self.quantiles,
            "settings": {name: str(value) for name, value in self.settings.items()},
            "seed": self.seed,
            "target": asdict(target),
            "sites": list(self._sites),
            "notes": self.notes_,
            "failures": self.failures_,
        }
        model_file.save(path, manifest, list(self._sites.values()))

    def _fitted(self) -> Target:
        if self._target is None:
            raise InputError("The forecaster has not been fitted. Call fit(farm) first.")
        return self._target

    def _request(self, farm: Farm, horizon: Duration | None, total: bool) -> Request:
        check_farm(farm)
        self._fitted().check(farm)
        steps, longest = (
            horizon_steps(length, farm.step) for length in (horizon or self.horizon, self.horizon)
        )
        if steps > longest:
            raise InputError(
                f"{horizon} is beyond the model's {self.horizon}. Refit it with --horizon {horizon}."
            )
        if total:
            check_total(farm)
        return Request(steps, self.quantiles, self.seed, total)

    def _deliver(self, farm: Farm, issue_time: Moment | None, request: Request) -> pd.DataFrame:
        issued = np.array([self._issue_step(farm, issue_time)])
        names = [site.name for site in farm.sites]
        models = {name: self._sites[name] for name in names if name in self._sites}
        if len(names) == len(self._sites) == 1 and not self.failures_:  # one site needs no name
            models = dict(zip(names, self._sites.values(), strict=True))
        unknown = f"the model has no such site (it has {', '.join(list(self._sites)[:5])}). Refit it."
        failures = {
            name: self.failures_.get(name, failure(farm, name, unknown, alone=False))
            for name in names
            if name not in models
        }
        if not models:
            raise all_failed(list(failures.values()))

        present = set(names)
        tasks = [
            (model, farm.only([name, *(present & set(model.schema.neighbours))]), name, issued, request)
            for name, model in models.items()
        ]
        spread = len(tasks) >= _SITES_WORTH_SPREADING
        workers = Workers(self.jobs, self.scheduler) if spread else Workers(1)
        deliveries = [
            delivery for _, delivery in sorted(workers.run(_deliver_site, tasks), key=lambda d: d[0])
        ]
        notes = merge_notes({d.site: remarks.on_forecast(models[d.site], farm, d) for d in deliveries})
        if request.total:
            deliveries.append(total(deliveries, request))
            if left_out := sorted({*failures, *self._sites} - {model.name for model in models.values()}):
                notes.append(f"The total leaves out {', '.join(left_out)}.")
        table = to_table(farm, deliveries, request.horizon)
        table.attrs = {"notes": notes, "failures": failures}
        return table

    def _issue_step(self, farm: Farm, issue_time: Moment | None) -> int:
        if issue_time is None:
            return last_reading(farm)
        step = (farm.clock.parse(issue_time, "--issue-time") - farm.start) // farm.step
        if step < 0:
            raise InputError(
                f"{farm.source}: --issue-time {issue_time} is before the data, which starts at "
                f"{farm.clock.text(farm.start)}. Give a later time."
            )
        return step


def _fit_site(task: tuple[Farm, str, tuple[str, dict[str, Any], int], int, int]) -> SiteModel | str:
    farm, name, method, horizon, cutoff = task
    try:
        return SiteModel.fit(
            farm, name, create(*method), horizon, cutoff, [site.name for site in farm.sites[1:]]
        )
    except InputError as error:
        return str(error)


def _deliver_site(task: tuple[SiteModel, Farm, str, np.ndarray, Request]) -> Delivery:
    return deliver(*task)


def load(path: PathLike) -> Forecaster:
    """Open a model file that `Forecaster.save` or `gustline fit` wrote."""
    manifest, sites = model_file.read(path)
    if "method" not in manifest:
        raise model_file.foreign(path)
    try:
        arguments = {name: manifest[name] for name in ("method", "horizon", "quantiles", "settings", "seed")}
        model = Forecaster(**arguments)
        saved = manifest["target"]["options"]
        options = ReadOptions(
            **{field.name: saved[field.name] for field in fields(ReadOptions) if field.name in saved}
        )
        model._target = Target(
            **(manifest["target"] | {"options": replace(options, known=tuple(options.known))})
        )
        model._sites = {site.name: site for site in sites if isinstance(site, SiteModel)}
        model.notes_, model.failures_ = manifest["notes"], manifest["failures"]
    except (KeyError, TypeError, ValueError):
        raise model_file.damaged(path) from None
    if not sites or list(model._sites) != manifest.get("sites"):
        raise model_file.damaged(path)
    return model
