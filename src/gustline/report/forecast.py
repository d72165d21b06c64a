"""The report on one forecast, with a light backtest that shows how far to trust it."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from gustline.evaluation.backtesting.backtest import backtest
from gustline.evaluation.backtesting.hindsight import UNDATED_WEATHER
from gustline.evaluation.outcomes import seconds_of
from gustline.evaluation.result import Backtest
from gustline.farm.farm import Farm
from gustline.forecasting.forecaster import Forecaster
from gustline.forecasting.model.fitted import last_reading
from gustline.forecasting.products.product import Product
from gustline.report.backtest import describe_test, headlines, scored_sections
from gustline.report.opening import opening, warnings_of
from gustline.report.page import write_page
from gustline.report.scorecard import Scorecard
from gustline.report.sections import fan, readings, sources
from gustline.report.verdict import findings, verdict
from gustline.report.wording import file_name, moment
from gustline.support.diagnostics import sentences
from gustline.support.document import Bullets, Document, Section
from gustline.support.durations import describe
from gustline.support.errors import InputError
from gustline.support.files import PathLike, check_writable
from gustline.support.progress import Progress, silent
from gustline.support.words import Option, Spelling, as_flag, spelt

_EVERY_HOURS = (1, 3, 6, 12, 24, 72, 168)
_MOST_ISSUES, _MOST_ROWS = 800, 200_000


def write_forecast(
    table: pd.DataFrame, forecaster: Forecaster, farm: Farm, path: PathLike, *, progress: Progress = silent
) -> None:
    """Write a forecast's report, with a short backtest of its method on this farm.

    Args:
        table: what `forecaster` predicted.
        forecaster: the fitted forecaster.
        farm: the farm that it predicted from.
        path: the HTML file.
        progress: called with a step's title, the parts done and the parts in all.

    Raises:
        InputError: the file cannot be written.

    Example:
        >>> import gustline as gl
        >>> farm = gl.read("scada.csv", weather="weather.csv", capacity="50MW")
        >>> from gustline.report import write_forecast
        >>> model = gl.Forecaster("persistence", horizon="1h").fit(farm)
        >>> write_forecast(model.predict(farm), model, farm, "forecast.html")
    """
    check_writable(path)
    write_page(forecast_page(table, forecaster, farm, progress=progress), path)


def forecast_page(
    table: pd.DataFrame,
    forecaster: Forecaster,
    farm: Farm,
    *,
    progress: Progress = silent,
    title: str | None = None,
    test: bool = True,
    spelling: Spelling = as_flag,
) -> Document:
    """The report as plain data. Without `test` nothing is fitted, and it has no scores."""
    qualities, failures = readings.assess_sites(farm), table.attrs.get("failures", {})
    of_the_fit = sentences(forecaster.fitted.notes, forecaster.fitted.sites, spelling)
    notes = [*farm.notes_for(spelling), *of_the_fit, *table.attrs.get("notes", [])]
    said = []
    sections = [fan.latest_forecast(table, forecaster.method, farm, qualities)]
    subtitle, figures = f"Made by {forecaster.method}.", {}
    result = None
    try:
        if all(np.isnan(site.readings).all() for site in farm.sites):
            said.append("There are no readings to test this forecast against, so take it as a rough guide.")
        elif test:
            result = _light_backtest(table, forecaster, farm, progress)
        else:
            until = moment(farm.clock.times(forecaster.fitted.until)[0])
            said.append(f"This model was fitted earlier, on data up to {until}, and was not tested here.")
    except InputError as error:
        reasons = {
            "too-little-history": "the history is too short to learn from one part and score on the rest",
            UNDATED_WEATHER: spelt(
                "the weather has no issue times (see the end, and " + Option("weather_lead") + ")", spelling
            ),
        }
        why = reasons.get(error.diagnostic.code, "the reason is at the end")
        said.append(f"How good {forecaster.method} is here could not be tested: {why}.")
        notes.append(
            f"The test of the method stopped with: {error.diagnostic.spelt(_not_of_a_backtest(spelling))}"
        )
    scorecard = None if result is None else Scorecard(result)
    if result and scorecard:
        said.append(f"In a test on the end of this history, {verdict(scorecard)}")
        if Product.of(table) and scorecard.product.is_plain:
            said.append(f"The test is of forecasts for every {describe(farm.step)}, not of these periods.")
        sections += [
            Section("Findings", [Bullets(findings(scorecard))]),
            *scored_sections(scorecard, qualities),
        ]
        subtitle, figures = f"{subtitle} {describe_test(scorecard)}", headlines(scorecard)
        notes.append(
            "The scores come from the same method and settings, fitted anew on the first three quarters of "
            "this history. A full backtest tests more thoroughly, refitting as time passes."
        )
        notes += [
            f"Left out of the test: {reason.spelt(spelling)}" for reason in result._context.failures.values()
        ]
    sections.append(sources.weather_sources(farm, scorecard))
    sections += [readings.quality(farm, qualities), *readings.assumptions(farm, notes, failures)]
    title = title or f"{'Schedule' if Product.of(table) else 'Forecast'} from {file_name(farm)}"
    return Document(
        title,
        "\n".join(said),
        sections,
        opening=opening(table, farm),
        subtitle=subtitle,
        headlines=figures,
        warnings=warnings_of(table.attrs.get("warnings", ())),
    )


def _not_of_a_backtest(spelling: Spelling) -> Spelling:
    """Whoever asked for a forecast did not choose the test's period, and cannot."""
    return lambda keyword: None if keyword == "test_from" else spelling(keyword)


def _light_backtest(table: pd.DataFrame, forecaster: Forecaster, farm: Farm, progress: Progress) -> Backtest:
    """One fit, and few enough forecasts that it takes about as long as the forecast's own fit did."""
    names = set(table["site"])
    served = farm.only([site.name for site in farm.sites if site.name in names])
    return backtest(
        served,
        [forecaster.method],
        quantiles=fan.levels_of(table),
        **_timing(table, served),
        refit=None,
        total=fan.has_total(table, farm),
        settings=forecaster.settings,
        seed=forecaster.seed,
        jobs=forecaster.jobs,
        scheduler=forecaster.scheduler,
        progress=progress,
    )


def _timing(table: pd.DataFrame, farm: Farm) -> dict[str, Any]:
    """Tomorrow's schedule is tested as such; anything else, at every step as far ahead as it reaches."""
    product, issue, times = Product.of(table), table["issue_time"].iloc[0], seconds_of(table["time"])
    issued = int(issue.timestamp())
    reach = int(times.max()) - issued
    if product:
        span = [times.min(), product.ends(farm.clock, times).max()]
        if span == [farm.clock.midnight(issued, days) for days in (1, 2)]:
            return {"gate": f"{issue:%H:%M}", "period": describe(product.period), "energy": product.energy}
        reach = int(span[1] - farm.covered_from(fan.step_of(issue, farm) + 1))
    horizon = -(-reach // farm.step)
    issues = min(_MOST_ISSUES, max(_MOST_ROWS // (horizon * table["site"].nunique()), 30))
    strides, tested = [max(1, hours * 3600 // farm.step) for hours in _EVERY_HOURS], last_reading(farm) // 4
    stride = next((each for each in strides if tested / each <= issues), strides[-1])
    return {"horizon": describe(horizon * farm.step), "every": describe(stride * farm.step)}
