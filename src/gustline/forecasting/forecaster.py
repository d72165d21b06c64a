"""`Forecaster`: fit on a farm, forecast it, save and load."""

from __future__ import annotations

from collections.abc import Mapping
from copy import copy, deepcopy
from dataclasses import asdict, replace
from datetime import date
from functools import partial
from inspect import signature
from typing import Any

import pandas as pd

from gustline.farm.clock import Clock, Moment
from gustline.farm.display import facts_html
from gustline.farm.farm import Farm
from gustline.forecasting.checks import remarks
from gustline.forecasting.checks.farm_warnings import lasting, unused_weather
from gustline.forecasting.fitting.fleet import all_failed, failure, find_neighbours
from gustline.forecasting.fitting.site_model import SiteModel
from gustline.forecasting.issue_time import known_at, live_issue
from gustline.forecasting.model import model_file
from gustline.forecasting.model.arrivals import with_model_delays
from gustline.forecasting.model.fitted import Fitted, Target, check_farm, has_readings, last_reading
from gustline.forecasting.model.matching import with_model_names
from gustline.forecasting.prediction import Forecast, predict, predict_values
from gustline.forecasting.products.issues import Issues
from gustline.forecasting.products.product import Product
from gustline.forecasting.products.request import (
    DEFAULT_QUANTILES,
    Quantiles,
    Request,
    check_seed,
    horizon_steps,
    parse_quantiles,
)
from gustline.methods.base import Method
from gustline.methods.registry import create
from gustline.reading.assembly import Sources, WeatherFiles, read
from gustline.rules.files import load_rule
from gustline.support import records
from gustline.support.diagnostics import Diagnostic, at_site, entries, sentences
from gustline.support.durations import Duration, describe, to_seconds
from gustline.support.errors import InputError, did_you_mean
from gustline.support.files import PathLike
from gustline.support.progress import Progress, silent
from gustline.support.text import listed, quoted
from gustline.support.words import IfOffered, Option, Words
from gustline.support.workers import Workers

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
        warnings_: why the model may be poor; each has a `code` and a `message`.
        failures_: for each site that could not be fitted, the reason. The others still forecast.

    Raises:
        InputError: `fit` and the calls after it raise this for an argument that they cannot use.

    Example:
        >>> import gustline as gl
        >>> farm = gl.read("scada.csv", weather="weather.csv", capacity="50MW")
        >>> model = gl.Forecaster("linear", horizon="4h").fit(farm)
        >>> len(model.predict(farm))  # four hours of quarter-hours
        16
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
        to_seconds(horizon, Option("horizon"))
        create(method, self.settings, self.seed)
        self.notes_: list[str] = []
        self.warnings_: list[dict[str, str]] = []
        self.failures_: dict[str, str] = {}
        self._fitted: Fitted | None = None

    def __repr__(self) -> str:
        return f"Forecaster(method={self.method!r}, horizon={self.horizon!r})"

    def _repr_html_(self) -> str:
        facts = {"Horizon": self.horizon, "Quantiles": ", ".join(map(str, self.quantiles)), "Fitted": "no"}
        if self._fitted is not None:
            target = self._fitted.target
            facts["Fitted"] = f"on {target.name}, up to {Clock(target.zone).text(self._fitted.until)}"
            facts["Sites"] = listed(self._fitted.sites)
        lines = [*(f"Warning: {each['message']}" for each in self.warnings_), *self.notes_]
        return facts_html(f"Forecaster: {self.method}", facts, lines)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The constructor's arguments, as scikit-learn asks for them.

        Args:
            deep: has no effect, since no argument is an estimator.

        Returns:
            Each argument by its name.

        Example:
            >>> import gustline as gl
            >>> gl.Forecaster(horizon="4h").get_params()["horizon"]
            '4h'
        """
        return {name: getattr(self, name) for name in signature(Forecaster).parameters}

    def set_params(self, **params: Any) -> Forecaster:
        """Change some of the constructor's arguments. What was fitted is forgotten.

        Args:
            **params: the new values, by name.

        Returns:
            This forecaster.

        Raises:
            InputError: a name is none of the constructor's.

        Example:
            >>> import gustline as gl
            >>> gl.Forecaster().set_params(method="linear").method
            'linear'
        """
        current = self.get_params()
        for name in params.keys() - current.keys():
            hint = did_you_mean(name, current) or f" It has {', '.join(current)}."
            raise InputError(f"A forecaster has no parameter {quoted(name)}.{hint}", code="bad-option")
        vars(self).update(vars(Forecaster(**(current | params))))
        return self

    def __sklearn_clone__(self) -> Forecaster:
        return Forecaster(**self.get_params())

    def fit(self, farm: Farm, *, until: Moment | None = None, progress: Progress = silent) -> Forecaster:
        """Learn from the farm's history.

        Args:
            farm: what `gustline.read` gave.
            until: learn only from the readings that have ended by this time; by default, from all.
            progress: called with a step's title, the parts done and the parts in all.

        Returns:
            This forecaster.

        Raises:
            InputError: no site can be fitted, as when the history is too short, or a setting is wrong.

        Example:
            >>> import gustline as gl
            >>> farm = gl.read("scada.csv", weather="weather.csv", capacity="50MW")
            >>> model = gl.Forecaster("persistence", horizon="1h").fit(farm, until="2024-06-20")
            >>> model.failures_
            {}
        """
        check_farm(farm)
        horizon = horizon_steps(self.horizon, farm.step)
        known = known_at(farm, until)
        farm, cutoff = known.farm, known.step
        if has_readings(farm, cutoff):
            cutoff = last_reading(farm, cutoff)

        method = create(self.method, self.settings, self.seed)
        tasks = []
        for name, neighbours in find_neighbours(farm, cutoff).items():
            needed = [name, *neighbours] if method.uses_neighbours else [name]
            tasks.append(partial(_fit_site, farm.only(needed), method, horizon, cutoff))
        results = Workers(self.jobs, self.scheduler).map(tasks, "Fitting", progress)

        # A site that cannot be fitted does not stop the others.
        is_fleet = len(farm.sites) > 1
        sites, notes, failures = {}, [], {}
        for site, result in zip(farm.sites, results, strict=True):
            if isinstance(result, SiteModel):
                sites[site.name] = result
                notes += at_site(site.name, remarks.on_inputs(result, farm, is_fleet))
            else:
                failures[site.name] = failure(farm, site.name, result, alone=not is_fleet)
        if not sites:
            raise all_failed(list(failures.values()))
        fitted = Fitted(Target.of(farm), sites, notes, failures=failures)
        self._adopt(replace(fitted, warnings=[*known.warnings, *unused_weather(fitted, farm)]))
        return self

    def _adopt(self, fitted: Fitted) -> None:
        self._fitted = fitted
        self.notes_ = sentences(fitted.notes, fitted.sites)
        self.warnings_ = entries(fitted.warnings, fitted.sites)
        self.failures_ = {site: str(reason) for site, reason in fitted.failures.items()}

    def read(self, source: Sources | None = None, *, weather: WeatherFiles = None, **options: Any) -> Farm:
        """Read newer files in the way that the model's own were read.

        Args:
            source: the readings, as for `gustline.read`.
            weather: the weather, as for `gustline.read`.
            **options: a `plan`, or data options that replace those which the model remembers.

        Returns:
            The farm, ready for `predict`.

        Raises:
            InputError: a file or an option cannot be used.

        Example:
            >>> import gustline as gl
            >>> model = gl.load("farm.gustline")
            >>> farm = model.read("scada.csv", weather="weather.csv")
            >>> farm.unit
            'MW'
        """
        return read(source, weather=weather, **self.fitted.reading_options_with(options))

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
        day: str | date | None = None,
        period: Duration | None = None,
        energy: bool = False,
        potential: bool = False,
        days: int = 1,
        rule: PathLike | None = None,
    ) -> pd.DataFrame:
        """Forecast every site, or make a schedule.

        Args:
            farm: the latest data. It may be newer and shorter than what the model was fitted on.
            issue_time: forecast as if at this time, or "now", from the readings that have ended by then. By
                default, the forecast follows the last reading.
            horizon: a shorter horizon than the model's, such as "4h".
            quantiles: other levels than the model's.
            total: add the sites' sum, as the site `total`.
            ramp: add `ramp_up` and `ramp_down`, the chances that each time ends a change of this
                share of capacity, as 0.3 or "30%".
            ramp_window: the time within which that change happens.
            day: give a schedule for this local day: "tomorrow", "today" or a date. Without an `issue_time`,
                the first two count from now, or from the last reading if that is over 30 days old.
            period: give means over periods of this length, such as "1h"; `time` is then each one's start.
            energy: give each period's energy in place of its mean power: kWh from kW, MWh from MW.
            potential: add `theoretical` (every turbine runs, with no limit), `available` (the plan's outages,
                with no limit) and `available_capacity`.
            days: the schedule covers so many days from `day` on, up to 10.
            rule: add `nomination`, the value of least expected cost under this built-in rule or rule file.

        Returns:
            A table of `site`, `issue_time`, `time`, `forecast` and a column for each quantile, in the
            target's unit. Its `attrs` hold the `unit`, `notes` on what was assumed, `warnings` (each a `code`
            and a `message`), and `failures`, the reason for each site that is missing. A schedule's also hold
            `totals`, each site's energy over all periods with quantiles, in `totals_unit`; and the `period`
            and `energy` that it was made with.

        Raises:
            InputError: the model is not fitted, the data has another step or unit, the day lies beyond the
                horizon, or no site can be forecast.

        Example:
            >>> import gustline as gl
            >>> model = gl.load("farm.gustline")
            >>> farm = model.read("scada.csv", weather="weather.csv")
            >>> table = model.predict(farm, horizon="6h", period="1h", energy=True)
            >>> len(table), table.attrs["unit"]
            (6, 'MWh')
        """
        request = Request(
            issue_time=issue_time,
            horizon=horizon,
            quantiles=quantiles,
            total=total,
            ramp=ramp,
            ramp_window=ramp_window,
            day=day,
            period=period,
            energy=energy,
            potential=potential,
            days=days,
            rule=None if rule is None else load_rule(rule),
        )
        return self.issue(farm, request).table()

    def scenarios(
        self,
        farm: Farm,
        count: int = 100,
        *,
        issue_time: Moment | None = None,
        horizon: Duration | None = None,
        total: bool = False,
        day: str | date | None = None,
        period: Duration | None = None,
        energy: bool = False,
        days: int = 1,
    ) -> pd.DataFrame:
        """Draw equally likely paths of output, which hang together over time and between sites.

        Args:
            farm: the latest data.
            count: how many paths.
            issue_time: forecast as if at this time, or "now", from the readings that have ended by then. By
                default, the forecast follows the last reading.
            horizon: a shorter horizon than the model's, such as "4h".
            total: add the sites' sum, as the site `total`.
            day: cover this local day: "tomorrow", "today" or a date.
            period: give means over periods of this length, such as "1h".
            energy: give each period's energy in place of its mean power.
            days: cover so many days from `day` on, up to 10.

        Returns:
            A table of `site`, `issue_time`, `time`, and `s1`, `s2` and so on, in the units of `predict`.

        Raises:
            InputError: as `predict` does.

        Example:
            >>> import gustline as gl
            >>> model = gl.load("farm.gustline")
            >>> farm = model.read("scada.csv", weather="weather.csv")
            >>> list(model.scenarios(farm, count=2).columns)
            ['site', 'issue_time', 'time', 's1', 's2']
        """
        request = Request(
            issue_time=issue_time,
            horizon=horizon,
            total=total,
            day=day,
            period=period,
            energy=energy,
            days=days,
        )
        return self.draw(farm, request, count)

    def draw(self, farm: Farm, request: Request, count: int) -> pd.DataFrame:
        """`scenarios` for a `request`. For the rest of Gustline, as `fitted` is."""
        if not isinstance(count, int) or not 1 <= count <= _MOST_SCENARIOS:
            fault = f" {count} cannot be used. Give 1 to {_MOST_SCENARIOS:,}."
            raise InputError(Option("scenario_count") + fault, code="bad-option")
        request = replace(request, quantiles=[0.5], scenarios=count, ramp=None, potential=False, rule=None)
        return self.issue(farm, request).table().drop(columns=["forecast", "q0.5"])

    def save(self, path: PathLike) -> None:
        """Write the model file. An old file is replaced only once the new one is whole.

        Args:
            path: the file, which by custom ends in `.gustline`.

        Raises:
            InputError: the model is not fitted, or the file cannot be written.

        Example:
            >>> import gustline as gl
            >>> gl.load("farm.gustline").save("copy.gustline")
        """
        fitted = self.fitted
        target, sites = fitted.target, fitted.sites
        said = {"notes": fitted.notes, "warnings": fitted.warnings, "failures": fitted.failures}
        published = {name for site in sites.values() for name in getattr(site.method, "published", ())}
        manifest = {
            "method": self.method,
            "methods": [self.method, *sorted(published)],
            "horizon": describe(to_seconds(self.horizon, Option("horizon"))),
            "quantiles": self.quantiles,
            "settings": {name: str(value) for name, value in self.settings.items()},
            "seed": self.seed,
            "target": asdict(target),
            "sites": list(sites),
            "diagnostics": records.encode(said, []),
        }
        model_file.save(path, manifest, list(sites.values()))

    @property
    def fitted(self) -> Fitted:
        """For the rest of Gustline; not part of the stable interface."""
        if self._fitted is None:
            raise InputError("The forecaster has not been fitted. Call fit(farm) first.", code="not-fitted")
        return self._fitted

    def with_fitted(self, fitted: Fitted) -> Forecaster:
        """A copy with other sites' models. For the rest of Gustline, as `fitted` is."""
        model = copy(self)
        model._adopt(fitted)
        return model

    def issue(self, farm: Farm, request: Request) -> Forecast:
        """`predict`, with its notes and warnings as data. For the rest of Gustline, as `fitted` is."""
        check_farm(farm)
        fitted = self.fitted
        fitted.target.check(farm)
        request = self._with_defaults(request)
        product = Product.parse(farm, request)

        farm = with_model_names(farm, fitted.target.weather)
        farm = with_model_delays(farm, fitted.target.weather)
        farm, issue, of_issue_time = live_issue(farm, product, request)
        workers = Workers(self.jobs, self.scheduler)
        if request.bare:
            return predict_values(fitted, farm, product, issue, self.seed, workers)

        self._check_reach(farm, product, issue, request.horizon or self.horizon)
        forecast = predict(fitted, farm, product, issue, self.seed, workers)
        return replace(forecast, warnings=[*lasting(fitted), *of_issue_time, *forecast.warnings])

    def _with_defaults(self, request: Request) -> Request:
        quantiles = self.quantiles if request.quantiles is None else request.quantiles
        return replace(request, horizon=request.horizon or self.horizon, quantiles=quantiles)

    def _check_reach(self, farm: Farm, product: Product, issue: Issues, horizon: Duration) -> None:
        """Refuse a product that reaches further ahead than the model was fitted for."""
        fitted_steps = horizon_steps(self.horizon, farm.step)
        if product.day is None:
            if horizon_steps(horizon, farm.step) > fitted_steps:
                raise self._beyond_horizon(str(horizon), horizon)
        elif (steps := issue.horizon_needed(farm)) > fitted_steps:
            what = Option("day") + f" {product.day}, {describe(steps * farm.step)} ahead,"
            raise self._beyond_horizon(what, issue.horizon_of_days(farm))

    def _beyond_horizon(self, what: Words, needed: Duration) -> InputError:
        remedy = "Refit it" + IfOffered(" with " + Option("horizon") + f" {needed}") + "."
        return InputError(what + f" is beyond the model's {self.horizon}. " + remedy, code="beyond-horizon")


def _fit_site(farm: Farm, method: Method, horizon: int, cutoff: int) -> SiteModel | Diagnostic:
    name, *neighbours = (site.name for site in farm.sites)
    try:
        return SiteModel.fit(farm, name, deepcopy(method), horizon, cutoff, neighbours)
    except InputError as error:
        return error.diagnostic


def load(path: PathLike) -> Forecaster:
    """Open a model file that `Forecaster.save` or `gustline fit` wrote.

    Args:
        path: the model file, of this release or any earlier one.

    Returns:
        The fitted forecaster.

    Raises:
        InputError: the file is absent, damaged, no model, or of a newer release.

    Example:
        >>> import gustline as gl
        >>> gl.load("farm.gustline").method
        'auto'
    """
    manifest, parts = model_file.read(path)
    if "method" not in manifest:
        raise model_file.foreign(path)
    sites = {site.name: site for site in parts if isinstance(site, SiteModel)}
    try:
        model = Forecaster(
            **{key: manifest[key] for key in ("method", "horizon", "quantiles", "settings", "seed")}
        )
        diagnostics = records.decode(manifest["diagnostics"], array=[].__getitem__)
        model._adopt(Fitted(Target.from_json(manifest["target"]), sites, **diagnostics))
    except (AttributeError, LookupError, TypeError, ValueError):
        raise model_file.damaged(path) from None
    if not sites or list(sites) != manifest.get("sites"):
        raise model_file.damaged(path)
    return model
