"""One site's fitted model: its method, the fallbacks, their bands, and the physics beyond its history."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gustline.barrier import AsOf, History, Input, Schema
from gustline.barrier.selection import LEFT_OUT
from gustline.farm.farm import Farm
from gustline.forecasting.fitting.calibrated_method import CalibratedMethod
from gustline.forecasting.fitting.history_length import check_length, physics_weight, readings_needed
from gustline.forecasting.fitting.missing_runs import for_missing_runs
from gustline.forecasting.physics.ceiling import CeilingWatch, WindCurve
from gustline.forecasting.physics.hub_wind import assumed_wind, forecast_wind
from gustline.forecasting.physics.rough_curve import RoughCurve
from gustline.forecasting.physics.storms import StormStop
from gustline.forecasting.uncertainty import adaptation
from gustline.forecasting.uncertainty.adaptation import Checks
from gustline.forecasting.uncertainty.dependence import PATHS, Dependence, path_rows
from gustline.methods.auto.linear import Linear, LinearSettings
from gustline.methods.base import Method
from gustline.methods.baselines.power_curve import PowerCurveMethod
from gustline.support.arrays import Floats
from gustline.support.diagnostics import Diagnostic
from gustline.support.records import record

_TRIAL_ISSUES = 4000  # issue times to learn from, for each unit of effort; up to twice that in a long history
_FALLBACK_ISSUES = 1500  # a linear model has few coefficients, and seldom serves
_STALE_HOURS = 72  # how much older than the issue time a last reading is trained for: a weekend's outage
_ASSUMED_PATH_HOURS = 48  # the length of the error paths without a history; `Dependence` continues them


@record("site-model")
@dataclass(frozen=True)
class SiteModel:
    """All that is learnt of one site. `forecasting.stages` makes a forecast from it."""

    name: str
    schema: Schema
    horizon: int  # steps
    chain: list[CalibratedMethod]  # the method, then its fallbacks
    checks: Checks  # the held-out forecasts of the training period's last weeks
    dependence: Dependence
    notes: list[Diagnostic]
    storm: StormStop | None = None
    rough: RoughCurve | None = None  # for a short history. Without any, it serves alone and `chain` is empty
    ceiling: CeilingWatch | None = None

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

        # With too few readings to learn from, a stated capacity and a forecast wind give a rough forecast.
        wind = None
        if method.starts_from_physics and history.schema.stated:
            wind = forecast_wind(history, farm, ignore)
        if wind is not None and len(history.steps) < readings_needed(history, horizon):
            return cls._from_physics(history, farm, horizon, wind)
        length_notes = check_length(history, horizon)

        chain, checks, dependence = _fit_chain(method, history, farm, horizon)
        storm = StormStop.fit(history, farm) if method.needs(history.schema) else None

        # A rough curve goes on helping while past weather runs are few, or else while readings are.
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
        assumed = model.assumed_curve
        if assumed is not None:
            # The held-out checks were of forecasts without the wind, and say nothing about these.
            no_checks = Checks.of(checks.seconds[:0], checks.leads[:0], np.zeros(0))
            wind_left_out = (LEFT_OUT, assumed.wind.source)
            notes = [note for note in model.notes if (note.code, note.source) != wind_left_out]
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


def _fit_chain(
    method: Method, history: History, farm: Farm, horizon: int
) -> tuple[list[CalibratedMethod], Checks, Dependence]:
    """Fit the method and its fallbacks. Their held-out forecasts give the first checks and the copula."""
    schema, cutoff = history.schema, history.cutoff
    # Leads count from the last reading, so a stale one needs longer leads, as far as the history has them.
    longest_learnable = len(history.steps) // 4  # three quarters of the issue times then have an outcome
    stale_reach = max(horizon, min(horizon + schema.steps(_STALE_HOURS), longest_learnable))

    # Two sets of held-out forecasts are kept: the last weeks' to check the bands, and paths for the copula.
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
        is_gap = np.isnan(path_scores) & (not linear.settings.weather)
        wanted = path_issued[is_gap], path_leads[is_gap]
        fallback, gap_scores = CalibratedMethod.fit(linear, history, stale_reach, _FALLBACK_ISSUES, wanted)
        chain.append(fallback)
        path_scores[is_gap] = gap_scores

    is_scored = np.isfinite(check_scores)
    outcome_times = farm.seconds(check_issued + check_leads)
    checks = Checks.of(outcome_times[is_scored], check_leads[is_scored], check_scores[is_scored])
    dependence = Dependence.fit(path_scores.reshape(PATHS, -1), history.name, schema.hour)
    return chain, checks, dependence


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
