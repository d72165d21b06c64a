"""One site's whole forecaster. Forecasts, backtests and the service all end here."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from gustline.barrier import AsOf, Feed, History, Input, Schema
from gustline.barrier.screening import without_faulty_runs
from gustline.barrier.selection import LEFT_OUT
from gustline.farm.farm import Farm
from gustline.forecasting.sites.calibrated_method import CalibratedMethod
from gustline.forecasting.sites.history_length import check_length, physics_weight, readings_needed
from gustline.forecasting.sites.missing_runs import for_missing_runs
from gustline.forecasting.stages.ceiling import Ceilings, CeilingWatch, WindCurve, whole_since
from gustline.forecasting.stages.physics import RoughCurve, StormStop, assumed_wind, forecast_wind, with_stops
from gustline.forecasting.stages.uncut import Cause, Uncut
from gustline.forecasting.uncertainty import adaptation
from gustline.forecasting.uncertainty.adaptation import Checks
from gustline.forecasting.uncertainty.dependence import PATHS, Dependence, path_rows
from gustline.forecasting.uncertainty.distribution import HALF_WIDTHS, Distribution, Z, interpolate_rows
from gustline.methods.auto.linear import Linear, LinearSettings
from gustline.methods.base import Method
from gustline.methods.baselines.power_curve import PowerCurveMethod
from gustline.support.arrays import Floats, Ints
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.records import record

_TRIAL_ISSUES = 4000  # issue times to learn from, for each unit of effort; up to twice that in a long history
_FALLBACK_ISSUES = 1500  # a linear model has few coefficients, and seldom serves
_STALE_HOURS = 72  # how much older than the issue time a last reading is trained for: a weekend's outage
_LAST_READING_HOURS = 8  # until this lead the last reading says more than a rough curve, which fades in
_ASSUMED_PATH_HOURS = 48  # the length of the error paths without a history; `Dependence` continues them
_ROWS_AT_ONCE = 60_000  # bounds the memory of a batch's features
_ISSUES_AT_ONCE = 1500  # bounds that of adaptation, which sets every issue time against every check

_BY_METHOD, _BY_NONE = 0, -1  # places in the chain


@dataclass(frozen=True)
class SiteForecast:
    """Forecasts for some issue times: a row for each and each lead, in the target's unit.

    They are of the whole, unlimited site: `delivery` applies the plan.
    """

    issued: Ints
    mean: Floats
    extras: dict[str, Floats]
    last: Floats  # per issue time: the reading, or where that is missing, the first step's forecast
    stale: Ints  # steps from the last reading to the issue time
    without_weather: np.ndarray  # the method's weather was missing, so a fallback served
    surprise: Floats  # per issue time: the share of the last day's outcomes that fell far outside their bands
    uncut: Uncut
    _distribution: Distribution
    _widths: Floats  # (rows, HALF_WIDTHS): the adapted half-widths
    _shift: Floats  # the adapted centre, in normal scores
    _unit: float  # what turns a share into the target's unit
    _ceilings: Ceilings | None = None

    def quantiles(self, z: Floats) -> Floats:
        """The quantiles at the normal scores `z`, a column each."""
        wanted = np.broadcast_to(z, (len(self.mean), len(z)))
        shares = self._free_shares(wanted)
        if self._ceilings is not None:
            if_lifted = self._free_shares(self._ceilings.scores_if_lifted(wanted))
            shares = self._ceilings.quantiles(shares, if_lifted)
        return shares * self._unit

    def _free_shares(self, z: Floats) -> Floats:
        """The quantiles at `z` (rows, any) without a ceiling, as shares of the scale."""
        widths = interpolate_rows(np.abs(z), HALF_WIDTHS, self._widths)
        return self._distribution.at(np.sign(z) * widths + self._shift[:, None])

    def under(self, ceilings: Ceilings) -> SiteForecast:
        """This forecast, with ceilings that may hold."""
        if not ceilings.chance.any():
            return self
        capped = ceilings.expected(self.mean / self._unit, self.quantiles(Z) / self._unit) * self._unit
        mean = np.where(ceilings.chance > 0, capped, self.mean)
        is_main_cause = self.mean - mean > self.uncut.mean - self.mean
        uncut = Uncut(self.uncut.mean, np.where(is_main_cause, Cause.CEILING, self.uncut.cause))
        return replace(self, mean=mean, uncut=uncut, _ceilings=ceilings)


@record("site-model")
@dataclass(frozen=True)
class SiteModel:
    name: str
    schema: Schema
    horizon: int  # steps
    chain: list[CalibratedMethod] = field(metadata={"stored_as": "routes"})  # the method, then its fallbacks
    checks: Checks  # the held-out forecasts of the training period's last weeks
    dependence: Dependence
    notes: list[Diagnostic]
    storm: StormStop | None = None
    rough: RoughCurve | None = None  # for a short history. Without any, it serves alone and `chain` is empty
    ceiling: CeilingWatch | None = None

    def __post_init__(self) -> None:
        # A model file may hold its notes as plain text.
        notes = [note("saved", each) if isinstance(each, str) else each for each in self.notes]
        object.__setattr__(self, "notes", notes)

    @classmethod
    def fit(
        cls,
        farm: Farm,
        name: str,
        method: Method,
        horizon: int,
        cutoff: int,
        neighbours: Sequence[str] = (),
        ignore: Collection[str] = (),
    ) -> SiteModel:
        """Fit on what was known at grid step `cutoff`, without the columns in `ignore`."""
        history = History(farm, name, cutoff, neighbours if method.uses_neighbours else (), ignore)
        from_physics = method.starts_from_physics and history.schema.stated
        wind = forecast_wind(history, farm, ignore) if from_physics else None
        if wind is not None and len(history.steps) < readings_needed(history, horizon):
            return cls._from_physics(history, farm, horizon, wind)
        length_notes = check_length(history, horizon)

        chain, checks, dependence = _fit_chain(method, history, farm, horizon)
        storm = StormStop.fit(history, farm) if method.needs(history.schema) else None
        rough = for_missing_runs(history, farm, ignore) if method.makes_up_for_runs else None
        weight = physics_weight(history, horizon)
        if rough is None and wind is not None and weight > 0:
            rough = RoughCurve.fit(history, farm, wind, weight)
        model = cls(
            name=name,
            schema=history.schema,
            horizon=horizon,
            chain=chain,
            checks=checks,
            dependence=dependence,
            notes=history.notes + length_notes + method.notes,
            storm=storm,
            rough=rough,
        )
        if (assumed := model.assumed_curve) is not None:
            # The held-out checks were of forecasts without the wind, and say nothing about these.
            no_checks = Checks.of(checks.seconds[:0], checks.leads[:0], np.zeros(0))
            source = assumed.wind.source
            notes = [each for each in model.notes if (each.code, each.source) != (LEFT_OUT, source)]
            model = replace(model, checks=no_checks, notes=notes)
        if method.heeds_ceilings:
            model = replace(model, ceiling=CeilingWatch.fit(history, assumed))
        return model

    @classmethod
    def from_weather(cls, farm: Farm, name: str, horizon: int, cutoff: int) -> SiteModel:
        """A rough model for a site of stated capacity. Without a forecast wind, it gives a usual climate."""
        history = History(farm, name, cutoff)
        return cls._from_physics(history, farm, horizon, forecast_wind(history, farm) or assumed_wind("wind"))

    @classmethod
    def _from_physics(cls, history: History, farm: Farm, horizon: int, wind: Input) -> SiteModel:
        schema = replace(history.schema, observed=(), known=(wind,), neighbours={})
        no_scores = np.full((PATHS, min(horizon, schema.steps(_ASSUMED_PATH_HOURS)) + 1), np.nan)
        return cls(
            name=history.name,
            schema=schema,
            horizon=horizon,
            chain=[],
            checks=Checks.none(),
            dependence=Dependence.fit(no_scores, site="", hour=schema.hour),  # nameless: sites err together
            notes=[],
            rough=RoughCurve.fit(history, farm, wind, weight=1.0),
        )

    @property
    def method(self) -> Method:
        return self.chain[0].method if self.chain else PowerCurveMethod()

    @property
    def assumed_curve(self) -> WindCurve | None:
        """The curve through which the forecast wind serves, if past runs were too few to learn from."""
        if self.rough is None or self.rough.days_of_runs is None or self.schema.ahead("speed"):
            return None
        return WindCurve(self.rough.wind, self.rough.usual)

    @property
    def inputs(self) -> Schema:
        """All that the model reads: its schema, and the wind of an assumed curve."""
        assumed = self.assumed_curve
        return replace(self.schema, known=(assumed.wind, *self.schema.known)) if assumed else self.schema

    @property
    def needs(self) -> list[Input]:
        """The known-ahead inputs without which a forecast is poorer than usual."""
        assumed = self.assumed_curve
        return [assumed.wind] if assumed else self.method.needs(self.schema)

    def usual_output(self, rows: AsOf) -> Floats:
        """The forecast wind through the site's power curve, as a share of the scale; NaN without either."""
        if (assumed := self.assumed_curve) is not None:
            return assumed.curve(rows.covariates().get(assumed.wind))
        for link in self.chain:
            if isinstance(link.method, Linear) and link.method.curve is not None:
                (wind,) = link.method.needs(self.schema)
                return link.method.curve(rows.covariates().get(wind))
        return np.full(len(rows), np.nan)

    def forecast(self, farm: Farm, name: str, issued: Ints, horizon: int) -> Iterator[SiteForecast]:
        """Forecast the site `name` of `farm` from each of the grid steps `issued`, in batches."""
        if self.assumed_curve is not None:  # the feed screens only the winds of its schema
            farm = replace(farm, sites=tuple(without_faulty_runs(each, self.inputs) for each in farm.sites))
        feed = Feed(farm, name, self.schema)
        site = farm.site(name)
        returns = site.plan.whole_again(site.capacity or self.schema.scale)
        batch = int(np.clip(_ROWS_AT_ONCE // horizon, 1, _ISSUES_AT_ONCE))
        for first in range(0, len(issued), batch):
            rows = feed.at(issued[first : first + batch, None], np.arange(1, horizon + 1))
            forecast = self._forecast(feed, rows, horizon)
            if self.ceiling is not None:
                forecast = forecast.under(self.ceiling(rows, whole_since(farm, returns, rows)))
            yield forecast

    def _forecast(self, feed: Feed, rows: AsOf, horizon: int) -> SiteForecast:
        issues = rows.issued[::horizon]
        recent = self._replayed_rows(feed, issues)
        # One pass serves both, since they share most of their features.
        served = self._serve(feed, rows.joined(recent), fallbacks_until=len(rows))
        new, old = served[: len(rows)], served[len(rows) :]
        checks = self.checks.joined(_checked(feed, recent, old))
        widths, shift = self._adapted(rows, new, checks)
        unit = self.schema.scale
        stale = rows.issued - rows.anchors
        last = rows.past(0) * self.schema.scale
        most = new.ceiling / self.schema.overshoot
        return SiteForecast(
            issued=issues,
            mean=np.minimum(new.mean, most) * unit,
            extras=dict(zip(self.method.extra_columns, new.extras.T * unit, strict=True)),
            last=np.where(stale == 0, last, new.mean * unit)[::horizon],
            stale=stale,
            without_weather=~rows.covariates().has(self.needs),
            surprise=checks.share_far_outside(feed.start + issues * self.schema.step),
            uncut=Uncut(np.minimum(new.uncut, most) * unit, new.cause),
            _distribution=Distribution(curve=new.curve, ceiling=new.ceiling),
            _widths=widths,
            _shift=shift,
            _unit=unit,
        )

    def _replayed_rows(self, feed: Feed, issues: Ints) -> AsOf:
        """The forecasts since training by which the bands at `issues` are checked."""
        trained = (self.schema.until - feed.start) // self.schema.step
        first = max(trained + 1, issues[0] - adaptation.WINDOW // self.schema.step)
        last = min(issues[-1], len(feed.target) - 1)
        issued, leads = adaptation.timetable(feed.start, self.schema, self.horizon, first, last)
        read = np.isfinite(feed.target[issued]) & np.isfinite(feed.outcomes[issued + leads])
        return feed.at(issued[read], leads[read])

    def _serve(self, feed: Feed, rows: AsOf, fallbacks_until: int) -> _Served:
        """Each row from the first of the chain that can serve it; the later rows from the method alone."""
        columns = self.method.extra_columns
        served = _Served.blank(feed.ceiling(rows.issued), len(columns))
        for number, link in enumerate(self.chain):
            chosen = served.by == _BY_NONE
            if number != _BY_METHOD:
                chosen[fallbacks_until:] = False
            chosen[chosen] = link.serves(rows[chosen])
            if not chosen.any():
                continue
            part, ceiling = rows[chosen], served.ceiling[chosen]
            prediction = link.method.predict(part)
            served.by[chosen] = number
            served.mean[chosen] = np.clip(prediction.mean, 0, ceiling)
            uncut = Uncut.of(prediction, served.mean[chosen], ceiling)
            served.uncut[chosen], served.cause[chosen] = uncut.mean, uncut.cause
            served.curve[chosen] = link.calibration(part, prediction, ceiling).curve
            served.widths[chosen] = link.calibration.usual_widths(part.leads)
            for column, values in prediction.extras.items():
                served.extras[chosen, columns.index(column)] = np.clip(values, 0, ceiling)
        self._apply_physics(rows, served)
        return served

    def _apply_physics(self, rows: AsOf, served: _Served) -> None:
        if self.storm is not None:
            chance, left = self.storm(rows)
            served.mean[:] *= chance * left
            served.uncut[:] *= chance * left
            served.curve[:] = with_stops(served.curve * left[:, None], chance)
            if self.storm.ride_through:
                served.assumed[:] = (1 - chance) / (1 - self.storm.ride_through)
        if self.rough is not None:
            mean, curve = self.rough(rows)
            faded_in = np.minimum(rows.leads / self.schema.steps(_LAST_READING_HOURS), 1)
            weight = np.where(served.by == _BY_NONE, 1.0, self.rough.weight * faded_in)[:, None]
            if self.rough.days_of_runs is not None:  # without wind, a long history knows the climate better
                weight[~rows.covariates().has([self.rough.wind])] = 0
            served.uncut[:] += weight[:, 0] * (mean - served.uncut)
            served.mean[:] += weight[:, 0] * (mean - served.mean)
            served.curve[:] += weight * (curve - served.curve)
            served.widths[:] += weight * (HALF_WIDTHS - served.widths)
            if self.rough.ride_through:
                stopped = (1 - self.rough.storm(rows)[0]) / (1 - self.rough.ride_through)
                served.assumed[:] = np.maximum(served.assumed, weight[:, 0] * stopped)

    def _adapted(self, rows: AsOf, served: _Served, checks: Checks) -> tuple[Floats, Floats]:
        """The bands' half-widths (rows, HALF_WIDTHS) and centres (rows,), by how they have lately held."""
        if not self.chain:
            return served.widths, np.zeros(len(rows))
        moments = rows.seconds - (rows.steps - rows.issued) * self.schema.step
        change, shift = checks.corrections(
            self.chain[0].calibration, self.schema, self.horizon, moments, rows.leads
        )
        # A fallback's own record is not followed, so it takes the method's widening but not its narrowing.
        by_method = served.by == _BY_METHOD
        change = np.where(by_method[:, None], change, np.maximum(change, 0))
        widths = np.maximum.accumulate(np.clip(served.widths + change, 0, HALF_WIDTHS[-1]), axis=1)
        # How the bands have held in ordinary winds says nothing about the chance of riding through a storm.
        widths += served.assumed[:, None] * (HALF_WIDTHS - widths)
        return widths, np.where(by_method, shift, 0) * (1 - served.assumed)


@dataclass(frozen=True)
class _Served:
    """Forecasts as shares of the scale, before their bands are adapted."""

    by: Ints  # (rows,): the place in the chain of what made each; `_BY_NONE` if nothing could
    mean: Floats  # (rows,)
    uncut: Floats  # (rows,), and its `cause`, as in `Uncut`
    cause: Ints
    assumed: Floats  # (rows,): from 0 to 1, how far the bands rest on what is assumed about storms
    ceiling: Floats  # (rows,)
    extras: Floats  # (rows, the method's extra columns)
    curve: Floats  # (rows, Z)
    widths: Floats  # (rows, HALF_WIDTHS)

    @classmethod
    def blank(cls, ceiling: Floats, extra_columns: int) -> _Served:
        size = len(ceiling)
        return cls(
            by=np.full(size, _BY_NONE),
            mean=np.zeros(size),
            uncut=np.zeros(size),
            cause=np.full(size, Cause.NONE),
            assumed=np.zeros(size),
            ceiling=ceiling,
            extras=np.full((size, extra_columns), np.nan),
            curve=np.zeros((size, len(Z))),
            widths=np.zeros((size, len(HALF_WIDTHS))),
        )

    def __getitem__(self, rows: slice) -> _Served:
        return _Served(**{name: values[rows] for name, values in vars(self).items()})


def _checked(feed: Feed, rows: AsOf, served: _Served) -> Checks:
    """The replayed forecasts that the method itself made, set against their outcomes."""
    by_method = served.by == _BY_METHOD
    distribution = Distribution(curve=served.curve[by_method], ceiling=served.ceiling[by_method])
    scores = distribution.score(feed.target[rows.steps[by_method]])
    return Checks.of(rows.seconds[by_method], rows.leads[by_method], scores)


def _fit_chain(
    method: Method, history: History, farm: Farm, horizon: int
) -> tuple[list[CalibratedMethod], Checks, Dependence]:
    """Fit the method and its fallbacks. Their held-out forecasts give the first checks and the copula."""
    schema, cutoff = history.schema, history.cutoff
    # Leads count from the last reading, so a stale one needs longer leads, as far as the history has them.
    longest_learnable = len(history.steps) // 4  # three quarters of the issue times then have an outcome
    stale_reach = max(horizon, min(horizon + schema.steps(_STALE_HOURS), longest_learnable))

    window_start = cutoff - adaptation.WINDOW // farm.step
    check_issued, check_leads = adaptation.timetable(farm.start, schema, horizon, window_start, cutoff)
    path_issued, path_leads = (grid.ravel() for grid in np.broadcast_arrays(*path_rows(cutoff, horizon)))
    wanted = np.concatenate([check_issued, path_issued]), np.concatenate([check_leads, path_leads])
    reach = stale_reach if method.holds_at_any_lead else horizon
    every_other_step = len(history.steps) // 2
    issues = int(np.clip(every_other_step, _TRIAL_ISSUES, 2 * _TRIAL_ISSUES)) * method.effort
    main, scores = CalibratedMethod.fit(method, history, reach, issues, wanted)
    check_scores, path_scores = np.split(scores, [len(check_issued)])

    chain = [main]
    for linear in _fallbacks(method, schema):
        # The one without weather also supplies the paths at leads that past weather runs never reached.
        gaps = np.zeros(len(path_scores), bool) if linear.settings.weather else np.isnan(path_scores)
        wanted = path_issued[gaps], path_leads[gaps]
        fallback, gap_scores = CalibratedMethod.fit(linear, history, stale_reach, _FALLBACK_ISSUES, wanted)
        chain.append(fallback)
        path_scores[gaps] = gap_scores

    scored = np.isfinite(check_scores)
    outcome_seconds = farm.seconds(check_issued + check_leads)
    checks = Checks.of(outcome_seconds[scored], check_leads[scored], check_scores[scored])
    return chain, checks, Dependence.fit(path_scores.reshape(PATHS, -1), history.name, schema.hour)


def _fallbacks(method: Method, schema: Schema) -> list[Linear]:
    """Simpler models for the rows that `method` cannot forecast, in the order in which they are tried."""
    needs_weather = bool(method.needs(schema))
    needs_recent_readings = not method.holds_at_any_lead
    models = []
    if needs_weather and needs_recent_readings:  # readings are stale, but the wind forecast is there
        models.append(Linear(LinearSettings(weather=True), method.seed))
    if needs_weather or needs_recent_readings:
        models.append(Linear(LinearSettings(weather=False), method.seed))
    return models
