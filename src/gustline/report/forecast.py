"""The report on one forecast, with a light backtest that shows how far to trust it."""

from __future__ import annotations

import pandas as pd

from gustline.evaluation.backtest import backtest
from gustline.evaluation.result import Backtest
from gustline.farm.farm import Farm
from gustline.forecasting.fitted import last_reading
from gustline.forecasting.forecaster import Forecaster
from gustline.report.backtest import describe_test, headlines, scored_sections
from gustline.report.evidence import Evidence
from gustline.report.opening import opening
from gustline.report.page import write_page
from gustline.report.sections import fan, readings
from gustline.report.verdict import verdict
from gustline.report.wording import file_name, moment
from gustline.support.document import Document
from gustline.support.durations import describe
from gustline.support.errors import InputError
from gustline.support.files import PathLike, check_writable
from gustline.support.progress import Progress, silent

_EVERY_HOURS = (1, 3, 6, 12, 24, 72, 168)
_MOST_ISSUES, _MOST_ROWS = 800, 200_000


def write_forecast(
    table: pd.DataFrame, forecaster: Forecaster, farm: Farm, path: PathLike, *, progress: Progress = silent
) -> None:
    """Write the report on `table`, which `forecaster` predicted from `farm`."""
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
) -> Document:
    """The report as plain data. Without `test` nothing is fitted, and it has no scores."""
    qualities, failures = readings.judge(farm), table.attrs.get("failures", {})
    notes = [*farm.notes, *forecaster.notes_, *table.attrs.get("notes", [])]
    sentences = []
    sections = [fan.latest_forecast(table, forecaster.method, farm, qualities)]
    subtitle, figures = f"Made by {forecaster.method}.", {}
    result = None
    try:
        if test:
            result = _light_backtest(table, forecaster, farm, progress)
        else:
            until = moment(farm.clock.times(forecaster.fitted.until)[0])
            sentences.append(
                f"This model was fitted earlier, on data up to {until}, and was not tested here."
            )
    except InputError as error:
        short = "too little history" in str(error) or "longer history" in str(error)
        too_short = "the history is too short to learn from one part and score on the rest"
        why = too_short if short else "the reason is at the end"
        sentences.append(f"How good {forecaster.method} is here could not be tested: {why}.")
        notes.append(
            f"The test of the method stopped with: {str(error).partition(' A later --test-from')[0]}"
        )
    if result is not None:
        evidence = Evidence(result)
        first, *rest = verdict(result)
        sentences += [f"In a test on the end of this history, {first}", *rest]
        sections += scored_sections(evidence, qualities)
        subtitle, figures = f"{subtitle} {describe_test(evidence)}", headlines(evidence)
        notes.append(
            "The scores come from the same method and settings, fitted anew on the first three quarters of "
            "this history. A full backtest tests more thoroughly, refitting as time passes."
        )
        notes += [f"Left out of the test: {reason}" for reason in result.failures.values()]
    sections += [readings.quality(farm, qualities), *readings.assumptions(farm, notes, failures)]
    title = title or f"Forecast from {file_name(farm)}"
    return Document(
        title,
        "\n".join(sentences),
        sections,
        opening=opening(table, farm),
        subtitle=subtitle,
        headlines=figures,
    )


def _light_backtest(table: pd.DataFrame, forecaster: Forecaster, farm: Farm, progress: Progress) -> Backtest:
    """One fit, and few enough forecasts that it takes about as long as the forecast's own fit did."""
    names = set(table["site"])
    served = farm.only([site.name for site in farm.sites if site.name in names])
    horizon, tested = len(table) // len(names), last_reading(served) // 4
    issues = min(_MOST_ISSUES, max(_MOST_ROWS // len(table), 30))
    strides = [max(1, hours * 3600 // farm.step) for hours in _EVERY_HOURS]
    stride = next((each for each in strides if tested / each <= issues), strides[-1])
    return backtest(
        served,
        [forecaster.method],
        describe(horizon * farm.step),
        fan.levels_of(table),
        every=describe(stride * farm.step),
        refit=None,
        total=fan.has_total(table, farm),
        settings=forecaster.settings,
        seed=forecaster.seed,
        jobs=forecaster.jobs,
        scheduler=forecaster.scheduler,
        progress=progress,
    )
