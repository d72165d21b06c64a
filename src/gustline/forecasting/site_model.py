"""One site's whole forecaster. Forecasts, backtests and the service all end here."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gustline.data.farm import Farm, Floats, Ints
from gustline.data.gate import Feed, History, Schema
from gustline.forecasting import adaptation
from gustline.forecasting.adaptation import Checks
from gustline.forecasting.calibration import HALF_WIDTHS, Distribution, Z, band_of, interpolate_rows
from gustline.forecasting.dependence import Dependence, path_rows
from gustline.forecasting.route import Route
from gustline.methods.base import Method
from gustline.methods.linear import Linear, LinearSettings
from gustline.support.durations import describe
from gustline.support.errors import InputError
from gustline.support.records import record

_ISSUES, _STAND_IN_ISSUES = 8000, 1500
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
    without_weather: np.ndarray  # the method's weather was missing, so a stand-in served
    _distribution: Distribution
    _widths: Floats
    _unit: Floats

    def quantiles(self, z: Floats) -> Floats:
        """The quantiles at the normal scores `z`, a column each."""
        wanted = np.broadcast_to(np.abs(z), (len(self.mean), len(z)))
        widths = interpolate_rows(wanted, HALF_WIDTHS, self._widths)
        return self._distribution.at(np.sign(z) * widths) * self._unit[:, None]


@record("site-model")
@dataclass(frozen=True)
class SiteModel:
    name: str
    schema: Schema
    horizon: int  # steps
    routes: list[Route]  # the method, then its stand-ins; a row takes the first that can serve it
    checks: Checks  # the held-out forecasts of the training period's last weeks
    dependence: Dependence
    notes: list[str]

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
        schema, notes = history.schema, history.notes + _check_length(history, horizon)
        far = max(horizon, min(horizon + schema.steps(_STALE_HOURS), len(history.steps) // 4))
        recent = adaptation.timetable(
            farm.start, schema, horizon, cutoff - adaptation.WINDOW // farm.step, cutoff
        )
        paths = np.broadcast_arrays(*path_rows(cutoff, horizon))
        issued, leads = (np.concatenate([a, b.ravel()]) for a, b in zip(recent, paths, strict=True))

        route, scores = Route.fit(
            method, history, far if method.holds_at_any_lead else horizon, _ISSUES, (issued, leads)
        )
        routes, (checked, scores) = [route], np.split(scores, [len(recent[0])])
        uses_weather = bool(method.needs(schema))
        stand_ins = [True] if uses_weather and not method.holds_at_any_lead else []
        stand_ins += [False] if uses_weather or not method.holds_at_any_lead else []
        for weather in stand_ins:
            # The last stand-in also supplies the paths at leads that past weather runs never reached.
            gaps = np.isnan(scores) & (not weather)
            linear = Linear(LinearSettings(weather), method.seed)
            route, theirs = Route.fit(
                linear, history, far, _STAND_IN_ISSUES, (paths[0].ravel()[gaps], paths[1].ravel()[gaps])
            )
            routes.append(route)
            scores[gaps] = theirs

        held = np.isfinite(checked)
        checks = Checks(farm.seconds(recent[0] + recent[1])[held], recent[1][held], band_of(checked[held]))
        dependence = Dependence.fit(scores.reshape(paths[0].shape), name, schema.hour)
        return cls(name, schema, horizon, routes, checks, dependence, notes + method.notes)

    def forecast(self, farm: Farm, name: str, issued: Ints, horizon: int) -> Iterator[SiteForecast]:
        """Forecast the site `name` of `farm` from each of the grid steps `issued`, in batches."""
        feed = Feed(farm, name, self.schema)
        batch = int(np.clip(_ROWS_AT_ONCE // horizon, 1, _ISSUES_AT_ONCE))
        for first in range(0, len(issued), batch):
            yield self._forecast(feed, issued[first : first + batch], horizon)

    def _forecast(self, feed: Feed, issues: Ints, horizon: int) -> SiteForecast:
        schema, main = self.schema, self.routes[0]
        trained = (schema.until - feed.start) // schema.step
        first = max(trained + 1, issues[0] - adaptation.WINDOW // schema.step)
        replay = adaptation.timetable(
            feed.start, schema, self.horizon, first, min(issues[-1], len(feed.target) - 1)
        )
        fresh = np.isfinite(feed.target[replay[0]]) & np.isfinite(feed.target[replay[0] + replay[1]])
        wanted = np.repeat(issues, horizon), np.tile(np.arange(1, horizon + 1), len(issues))
        issued, leads = (np.concatenate([new, old[fresh]]) for new, old in zip(wanted, replay, strict=True))
        rows, ceiling = feed.at(issued, leads), feed.ceiling(issued)
        new, old = slice(len(wanted[0])), slice(len(wanted[0]), None)

        mean, served_by = np.zeros(len(rows)), np.full(len(rows), -1)
        curve, widths = np.zeros((len(rows), len(Z))), np.zeros((len(rows), len(HALF_WIDTHS)))
        extras: dict[str, Floats] = {name: np.full(len(rows), np.nan) for name in main.method.extra_columns}
        for number, route in enumerate(self.routes):
            own = served_by < 0
            own[old] &= number == 0
            own[own] = route.serves(rows[own])
            if not own.any():
                continue
            part = rows[own]
            prediction = route.method.predict(part)
            served_by[own], mean[own] = number, np.clip(prediction.mean, 0, ceiling[own])
            curve[own] = route.calibration(part, prediction, ceiling[own]).curve
            widths[own] = route.calibration.usual_widths(part.leads)
            for column, values in prediction.extras.items():
                extras[column][own] = np.clip(values, 0, ceiling[own])

        checked = np.flatnonzero(served_by[old] == 0) + len(wanted[0])
        scores = Distribution(curve[checked], ceiling[checked]).score(feed.target[rows.steps[checked]])
        checks = self.checks.joined(Checks(rows.seconds[checked], leads[checked], band_of(scores)))
        rows, moments = rows[new], feed.start + issued[new] * schema.step
        change = checks.corrections(main.calibration, schema, self.horizon, moments, rows.leads)
        # A stand-in's own record is not followed, so it takes the method's widening but not its narrowing.
        change = np.where(served_by[new, None] == 0, change, np.maximum(change, 0))
        widths = np.maximum.accumulate(np.clip(widths[new] + change, 0, HALF_WIDTHS[-1]), axis=1)

        unit = feed.available(rows.steps, rows.issued) * schema.scale
        stale = rows.issued - rows.anchors
        last = rows.past(0) * feed.available(rows.issued, rows.issued) * schema.scale
        last = np.where(stale == 0, last, mean[new] * unit)[::horizon]
        return SiteForecast(
            mean=mean[new] * unit,
            extras={column: values[new] * unit for column, values in extras.items()},
            last=last,
            stale=stale,
            without_weather=~rows.outlook().has(main.method.needs(schema)),
            _distribution=Distribution(curve[new], ceiling[new]),
            _widths=widths,
            _unit=unit,
        )


def _check_length(history: History, horizon: int) -> list[str]:
    """Refuse a history that is too short for honest bands, and warn of one that is barely enough."""
    step, readings = history.schema.step, len(history.steps)
    needed = max(_FEWEST_READINGS, 3 * horizon, _FEWEST_SECONDS // step)
    if readings < needed:
        shorter = ", or a shorter --horizon" if needed == 3 * horizon else ""
        raise InputError(
            f"too little history: {readings:,} valid readings, where a horizon of {describe(horizon * step)} "
            f"needs {needed:,} ({describe(needed * step)}). Give a longer history{shorter}."
        )
    if np.ptp(history.actual[history.steps]) == 0:
        raise InputError("the target never changes, so there is nothing to learn. Check --target.")
    if readings < max(10 * horizon, 7 * _FEWEST_SECONDS // step):
        return [f"The bands rest on only {readings * step / 86400:.0f} days of readings, and may not hold."]
    return []
