"""One site's whole forecaster. Forecasts, backtests and the service all end here."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from gustline.barrier import AsOf, Feed, History, Input, Schema
from gustline.farm.farm import Farm, Floats, Ints
from gustline.forecasting import adaptation
from gustline.forecasting.adaptation import Checks
from gustline.forecasting.calibrated_method import CalibratedMethod
from gustline.forecasting.calibration import HALF_WIDTHS, Distribution, Z, band_of, interpolate_rows
from gustline.forecasting.dependence import PATHS, Dependence, path_rows
from gustline.forecasting.physics import HANDOVER_DAYS, RoughCurve, StormStop, rough_wind, with_stops
from gustline.methods.auto.linear import Linear, LinearSettings
from gustline.methods.base import Method
from gustline.methods.baselines.power_curve import PowerCurveMethod
from gustline.support.durations import describe
from gustline.support.errors import InputError
from gustline.support.records import record

_ISSUES, _FALLBACK_ISSUES = 8000, 1500
_FEWEST_READINGS = 120
_FEWEST_SECONDS = 3 * 86400
_STALE_HOURS = 72  # how much older than the issue time a last reading is trained for
_ROWS_AT_ONCE = 60_000
_ISSUES_AT_ONCE = 1500


@dataclass(frozen=True)
class SiteForecast:
    """Forecasts for some issue times: a row for each and each lead, in the target's unit."""

    mean: Floats
    extras: dict[str, Floats]
    last: Floats  # per issue time: the reading, or where that is missing, the first step's forecast
    stale: Ints  # steps from the last reading to the issue time
    without_weather: np.ndarray  # the method's weather was missing, so a fallback served
    surprise: Floats  # per issue time: the share of the last day's outcomes that fell far outside their bands
    _distribution: Distribution
    _widths: Floats
    _shift: Floats
    _unit: Floats

    def quantiles(self, z: Floats) -> Floats:
        """The quantiles at the normal scores `z`, a column each."""
        wanted = np.broadcast_to(np.abs(z), (len(self.mean), len(z)))
        widths = interpolate_rows(wanted, HALF_WIDTHS, self._widths)
        return self._distribution.at(np.sign(z) * widths + self._shift[:, None]) * self._unit[:, None]


@record("site-model")
@dataclass(frozen=True)
class SiteModel:
    name: str
    schema: Schema
    horizon: int  # steps
    chain: list[CalibratedMethod] = field(metadata={"stored_as": "routes"})  # the method, then its fallbacks
    checks: Checks  # the held-out forecasts of the training period's last weeks
    dependence: Dependence
    notes: list[str]
    storm: StormStop | None = None
    rough: RoughCurve | None = None  # for a short history. Without any, it serves alone and `chain` is empty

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
        wind = rough_wind(history, farm) if method.starts_from_physics else None
        needed = _readings_needed(history, horizon)
        if wind is not None and len(history.steps) < needed:
            return cls._from_physics(history, farm, horizon, wind)
        schema, notes = history.schema, history.notes + _check_length(history, horizon)
        far = max(horizon, min(horizon + schema.steps(_STALE_HOURS), len(history.steps) // 4))
        recent = adaptation.timetable(
            farm.start, schema, horizon, cutoff - adaptation.WINDOW // farm.step, cutoff
        )
        paths = np.broadcast_arrays(*path_rows(cutoff, horizon))
        issued, leads = (np.concatenate([a, b.ravel()]) for a, b in zip(recent, paths, strict=True))

        main, scores = CalibratedMethod.fit(
            method, history, far if method.holds_at_any_lead else horizon, _ISSUES, (issued, leads)
        )
        chain, (checked, scores) = [main], np.split(scores, [len(recent[0])])
        uses_weather = bool(method.needs(schema))
        fallbacks = [True] if uses_weather and not method.holds_at_any_lead else []
        fallbacks += [False] if uses_weather or not method.holds_at_any_lead else []
        for weather in fallbacks:
            # The last fallback also supplies the paths at leads that past weather runs never reached.
            gaps = np.isnan(scores) & (not weather)
            linear = Linear(LinearSettings(weather), method.seed)
            fallback, theirs = CalibratedMethod.fit(
                linear, history, far, _FALLBACK_ISSUES, (paths[0].ravel()[gaps], paths[1].ravel()[gaps])
            )
            chain.append(fallback)
            scores[gaps] = theirs

        held = np.isfinite(checked)
        checks = Checks(
            farm.seconds(recent[0] + recent[1])[held], recent[1][held], band_of(checked[held]), checked[held]
        )
        dependence = Dependence.fit(scores.reshape(paths[0].shape), name, schema.hour)
        storm = StormStop.fit(history, farm) if uses_weather else None
        first = needed * farm.step / 86400
        weight = (max(HANDOVER_DAYS, 2 * first) - schema.days) / max(HANDOVER_DAYS - first, first)
        rough = RoughCurve.fit(history, farm, wind, min(weight, 1) ** 2) if wind and weight > 0 else None
        return cls(name, schema, horizon, chain, checks, dependence, notes + method.notes, storm, rough)

    @classmethod
    def _from_physics(cls, history: History, farm: Farm, horizon: int, wind: Input) -> SiteModel:
        schema = replace(history.schema, observed=(), known=(wind,), neighbours={})
        paths = np.full((PATHS, min(horizon, schema.steps(48)) + 1), np.nan)
        dependence = Dependence.fit(
            paths, "", schema.hour
        )  # the same at every site, so that they err together
        checks, rough = Checks(*np.zeros((3, 0), dtype=np.int64)), RoughCurve.fit(history, farm, wind, 1.0)
        return cls(history.name, schema, horizon, [], checks, dependence, [], rough=rough)

    @property
    def method(self) -> Method:
        return self.chain[0].method if self.chain else PowerCurveMethod()

    def forecast(self, farm: Farm, name: str, issued: Ints, horizon: int) -> Iterator[SiteForecast]:
        """Forecast the site `name` of `farm` from each of the grid steps `issued`, in batches."""
        feed = Feed(farm, name, self.schema)
        batch = int(np.clip(_ROWS_AT_ONCE // horizon, 1, _ISSUES_AT_ONCE))
        for first in range(0, len(issued), batch):
            yield self._forecast(feed, issued[first : first + batch], horizon)

    def _forecast(self, feed: Feed, issues: Ints, horizon: int) -> SiteForecast:
        rows = feed.at(issues[:, None], np.arange(1, horizon + 1))
        recent = self._replayed_rows(feed, issues)
        # One pass serves both, since they share most of their features.
        served = self._serve(feed, rows.joined(recent), fallbacks_until=len(rows))
        new, old = served[: len(rows)], served[len(rows) :]
        checks = self.checks.joined(_checked(feed, recent, old))
        widths, shift = self._adapted(rows, new, checks)
        unit = feed.available(rows.steps, rows.issued) * self.schema.scale
        stale = rows.issued - rows.anchors
        last = rows.past(0) * feed.available(rows.issued, rows.issued) * self.schema.scale
        return SiteForecast(
            mean=np.minimum(new.mean, new.ceiling / self.schema.overshoot) * unit,
            extras=dict(zip(self.method.extra_columns, new.extras.T * unit, strict=True)),
            last=np.where(stale == 0, last, new.mean * unit)[::horizon],
            stale=stale,
            without_weather=~rows.covariates().has(self.method.needs(self.schema)),
            surprise=checks.surprise(feed.start + issues * self.schema.step),
            _distribution=Distribution(new.curve, new.ceiling),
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
        read = np.isfinite(feed.target[issued]) & np.isfinite(feed.target[issued + leads])
        return feed.at(issued[read], leads[read])

    def _serve(self, feed: Feed, rows: AsOf, fallbacks_until: int) -> _Served:
        """Each row from the first of the chain that can serve it; the later rows from the method alone."""
        ceiling, columns = feed.ceiling(rows.issued), self.method.extra_columns
        blank = (np.zeros((len(rows), size)) for size in (len(Z), len(HALF_WIDTHS)))
        extras = np.full((len(rows), len(columns)), np.nan)
        served = _Served(np.full(len(rows), -1), np.zeros(len(rows)), ceiling, extras, *blank)
        for number, link in enumerate(self.chain):
            own = served.by < 0
            own[fallbacks_until:] &= number == 0
            own[own] = link.serves(rows[own])
            if own.any():
                prediction = link.method.predict(part := rows[own])
                served.by[own], served.mean[own] = number, np.clip(prediction.mean, 0, ceiling[own])
                served.curve[own] = link.calibration(part, prediction, ceiling[own]).curve
                served.widths[own] = link.calibration.usual_widths(part.leads)
                for column, values in prediction.extras.items():
                    extras[own, columns.index(column)] = np.clip(values, 0, ceiling[own])
        self._apply_physics(rows, served)
        return served

    def _apply_physics(self, rows: AsOf, served: _Served) -> None:
        if self.storm is not None:
            chance = self.storm.chance(rows)
            served.mean[:], served.curve[:] = served.mean * chance, with_stops(served.curve, chance)
        if self.rough is not None:
            mean, curve = self.rough(rows)
            # In the first hours the last reading says more than any curve.
            late = np.minimum(rows.leads / self.schema.steps(8), 1)
            weight = np.where(served.by < 0, 1.0, self.rough.weight * late)[:, None]
            served.mean[:] += weight[:, 0] * (mean - served.mean)
            served.curve[:] += weight * (curve - served.curve)
            served.widths[:] += weight * (HALF_WIDTHS - served.widths)

    def _adapted(self, rows: AsOf, served: _Served, checks: Checks) -> tuple[Floats, Floats]:
        """The bands' half-widths (rows, HALF_WIDTHS) and centres (rows,), by how they have lately held."""
        if not self.chain:
            return served.widths, np.zeros(len(rows))
        moments = rows.seconds - (rows.steps - rows.issued) * self.schema.step
        change, shift = checks.corrections(
            self.chain[0].calibration, self.schema, self.horizon, moments, rows.leads
        )
        # A fallback's own record is not followed, so it takes the method's widening but not its narrowing.
        change = np.where(served.by[:, None] == 0, change, np.maximum(change, 0))
        widths = np.maximum.accumulate(np.clip(served.widths + change, 0, HALF_WIDTHS[-1]), axis=1)
        return widths, np.where(served.by == 0, shift, 0)


@dataclass(frozen=True)
class _Served:
    """Forecasts as shares of the scale, before their bands are adapted."""

    by: Ints  # (rows,): the place in the chain of what made each; -1 if nothing could
    mean: Floats  # (rows,)
    ceiling: Floats  # (rows,)
    extras: Floats  # (rows, the method's extra columns)
    curve: Floats  # (rows, Z)
    widths: Floats  # (rows, HALF_WIDTHS)

    def __getitem__(self, rows: slice) -> _Served:
        return _Served(*(values[rows] for values in vars(self).values()))


def _checked(feed: Feed, rows: AsOf, served: _Served) -> Checks:
    own = served.by == 0
    scores = Distribution(served.curve[own], served.ceiling[own]).score(feed.target[rows.steps[own]])
    return Checks(rows.seconds[own], rows.leads[own], band_of(scores), scores)


def _readings_needed(history: History, horizon: int) -> int:
    return max(_FEWEST_READINGS, 3 * horizon, _FEWEST_SECONDS // history.schema.step)


def _check_length(history: History, horizon: int) -> list[str]:
    """Refuse a history that is too short for honest bands, and warn of one that is barely enough."""
    step, readings = history.schema.step, len(history.steps)
    needed = _readings_needed(history, horizon)
    if readings < needed:
        shorter = ", or a shorter --horizon" if needed == 3 * horizon else ""
        raise InputError(
            f"too little history: {readings:,} valid readings, where a horizon of {describe(horizon * step)} "
            f"needs {needed:,} ({describe(needed * step)}). Give a longer history{shorter}."
            + " With --weather and --capacity, auto gives a rough forecast from none."
            * (history.schema.quantity == "power")
        )
    if np.ptp(history.actual[history.steps]) == 0:
        raise InputError("the target never changes, so there is nothing to learn. Check --target.")
    if readings < max(10 * horizon, 7 * _FEWEST_SECONDS // step):
        return [f"The bands rest on only {readings * step / 86400:.0f} days of readings, and may not hold."]
    return []
