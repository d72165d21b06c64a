"""Forecasting one site from its model. Live forecasts, backtests, the job and the service all come here."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from gustline.barrier import AsOf, Feed
from gustline.barrier.screening import without_faulty_runs
from gustline.farm.farm import Farm
from gustline.farm.plan import Kind
from gustline.forecasting.fitting.site_model import SiteModel
from gustline.forecasting.predicting.known_past import KnownPast, known_pasts
from gustline.forecasting.predicting.site_forecast import SiteForecast
from gustline.forecasting.products.columns import quantile_column, rounded
from gustline.forecasting.products.issues import Issues
from gustline.forecasting.products.product import Product
from gustline.forecasting.stages import plan
from gustline.forecasting.stages.draft import Batch, Cause, Draft
from gustline.forecasting.stages.sequence import STAGES, Stage, run_stages
from gustline.forecasting.uncertainty import adaptation
from gustline.forecasting.uncertainty.distribution import Z
from gustline.support.arrays import Floats, Ints

_ROWS_AT_ONCE = 60_000  # bounds the memory of a batch's features
_ISSUES_AT_ONCE = 1500  # bounds that of adaptation, which sets every issue against every check


def forecast_site(
    model: SiteModel,
    farm: Farm,
    name: str,
    product: Product,
    issues: Issues,
    stages: Sequence[Stage] = STAGES,
) -> SiteForecast:
    """Forecast the site `name` for each of the issues, with what was known when it was made."""
    if model.assumed_curve is not None:
        # The feed screens only the winds that the method learnt from.
        farm = replace(farm, sites=tuple(without_faulty_runs(site, model.inputs) for site in farm.sites))

    # An issue is made some time after the stamp of its last reading, and knows the weather runs and the
    # plan's rows that came in between. Issues with the same lag are forecast together.
    lags = issues.moments - farm.seconds(issues.steps)
    parts: list[SiteForecast] = []
    for lag in np.unique(lags).tolist():
        forecaster = _SiteForecaster(model, farm.foreseen(lag), name, product, issues, stages)
        parts += forecaster.forecast(issues.steps[lags == lag])
    by_lag = np.argsort(lags, kind="stable")
    forecast = SiteForecast.joined(parts).reordered(np.argsort(by_lag))
    return replace(forecast, columns=rounded(forecast.columns, forecast.capacity))


class _SiteForecaster:
    """Runs the stages on batches of issues, in the order of time."""

    def __init__(
        self,
        model: SiteModel,
        farm: Farm,
        name: str,
        product: Product,
        issues: Issues,
        stages: Sequence[Stage],
    ) -> None:
        self.model, self.farm, self.product, self.stages = model, farm, product, stages
        self.site = farm.site(name)
        self.steps_ahead = issues.steps_ahead(farm)
        self.explains = len(issues) == 1
        self.keeps_curve = product.needs_scenarios or self.site.plan.has(Kind.SHARED_LIMIT)
        self.scores = ndtri(np.array(product.quantiles))
        if self.keeps_curve or plan.is_needed(self.site.plan, product):
            self.scores = np.concatenate([self.scores, Z])
        # The last batch's feed and checks, and the step of the last outcome that it checked.
        self._feed: Feed | None = None
        self._checks = model.checks
        self._checked_until = self._last_trained = (model.schema.until - farm.start) // farm.step

    def forecast(self, issued: Ints) -> Iterator[SiteForecast]:
        """The forecasts from the readings up to each of the grid steps `issued`."""
        batch_size = int(np.clip(_ROWS_AT_ONCE // self.steps_ahead, 1, _ISSUES_AT_ONCE))
        for past in known_pasts(self.model, self.farm, self.site.name, issued, self.steps_ahead):
            feed = self._feed_of(past.farm)
            for first in range(0, len(past.issued), batch_size):
                batch_issued = past.issued[first : first + batch_size]
                forecast = self._forecast(feed, batch_issued)
                if past.farm_after_spell is not None:
                    forecast = self._with_spell_ended(forecast, past)
                yield forecast

    def _feed_of(self, farm: Farm) -> Feed:
        if self._feed is None:
            return Feed(farm, self.site.name, self.model.schema)
        return self._feed.with_past_of(farm)

    def _with_spell_ended(self, forecast: SiteForecast, past: KnownPast) -> SiteForecast:
        """From the end of a low spell on, forecast as if the readings had never shown it."""
        assert past.farm_after_spell is not None and past.spell_ends is not None
        recovered = self._forecast(self._feed_of(past.farm_after_spell), forecast.issued)
        steps = forecast.issued[:, None] + np.arange(1, self.steps_ahead + 1)
        is_over = (steps >= past.spell_ends).ravel().repeat(self.product.slots)

        def spliced(before: dict[str, Floats], after: dict[str, Floats]) -> dict[str, Floats]:
            return {name: np.where(is_over, after[name], before[name]) for name in before}

        forecast = replace(forecast, columns=spliced(forecast.columns, recovered.columns))
        if forecast.curve is not None and recovered.curve is not None:
            forecast = replace(forecast, curve=np.where(is_over[:, None], recovered.curve, forecast.curve))
        if forecast.effects and recovered.effects and forecast.cause is not None:
            cause = np.where(is_over, Cause.NONE, forecast.cause)
            forecast = replace(forecast, effects=spliced(forecast.effects, recovered.effects), cause=cause)
        return forecast

    def _forecast(self, feed: Feed, issued: Ints) -> SiteForecast:
        replayed = self._rows_to_replay(feed, issued)
        batch = Batch(
            model=self.model,
            farm=self.farm,
            site=self.site,
            feed=feed,
            product=self.product,
            issued=issued,
            steps_ahead=self.steps_ahead,
            scores=self.scores,
            rows=feed.at(issued[:, None], np.arange(1, self.steps_ahead + 1)),
            replayed=replayed,
            checks=self._checks,
        )
        draft, effects = run_stages(batch, self.stages)
        assert draft.new_checks is not None
        self._checks = self._checks.joined(draft.new_checks)
        return self._finished(batch, draft, effects)

    def _rows_to_replay(self, feed: Feed, issued: Ints) -> AsOf:
        """The forecasts since training by which these issues' bands are checked, less those checked already.

        A check holds for as long as no reading up to its outcome has changed its meaning.
        """
        farm = self.farm
        if self._feed is not None and feed is not self._feed:
            unchanged_until = max(feed.first_difference(self._feed) - 1, self._last_trained)
            self._checked_until = min(self._checked_until, unchanged_until)
        oldest = issued[0] - adaptation.WINDOW // farm.step
        newest = min(issued[-1], len(feed.target) - 1)
        self._checks = self._checks.between(int(farm.seconds(oldest)), int(farm.seconds(self._checked_until)))
        first = max(self._checked_until + 1, oldest)
        self._feed, self._checked_until = feed, max(self._checked_until, newest)

        steps, leads = adaptation.timetable(farm.start, self.model.schema, self.model.horizon, first, newest)
        is_read = np.isfinite(feed.target[steps]) & np.isfinite(feed.outcomes[steps + leads])
        return feed.at(steps[is_read], leads[is_read])

    def _finished(self, batch: Batch, draft: Draft, effects: dict[str, Floats]) -> SiteForecast:
        """The draft in the target's unit."""
        scale, product, rows = self.model.schema.scale, self.product, batch.rows
        quantiles = draft.quantiles * scale
        columns = {"forecast": draft.mean * scale}
        for place, level in enumerate(product.quantiles):
            columns[quantile_column(level)] = quantiles[:, place]
        for place, name in enumerate(self.model.method.extra_columns):
            columns[name] = draft.extras[:, place] * scale
        if product.potential and draft.potential:
            columns |= draft.potential

        stale = rows.issued - rows.anchors
        is_read = stale[:: self.steps_ahead] == 0
        last_reading = np.maximum(self.site.readings.take(batch.issued, mode="clip"), 0)
        first_forecast = columns["forecast"][:: self.steps_ahead * product.slots]
        return SiteForecast(
            site=self.site.name,
            capacity=batch.capacity,
            steps_ahead=self.steps_ahead,
            slots=product.slots,
            dependence=self.model.dependence,
            issued=batch.issued,
            last=np.where(is_read, last_reading, first_forecast),
            far_outside=self._checks.share_far_outside(self.farm.seconds(batch.issued)),
            stale=stale,
            without_weather=~rows.covariates().has(self.model.needs),
            columns=columns,
            curve=quantiles[:, -len(Z) :].astype(np.float32) if self.keeps_curve else None,
            effects={name: effect * scale for name, effect in effects.items()} if self.explains else None,
            normal_mean=draft.normal_mean * scale if self.explains else None,
            cause=draft.cause if self.explains else None,
        )
