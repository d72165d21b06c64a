"""A backtest's folder: its tables, and the report."""

from __future__ import annotations

from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

import pandas as pd

from gustline.evaluation.result import Backtest
from gustline.report.opening import opening, warnings_of, without_weather
from gustline.report.outputs import PAGE, Output, check_outputs, table_kind
from gustline.report.page import render_page
from gustline.report.scorecard import PERSISTENCE, Scorecard
from gustline.report.sections import (
    accuracy,
    blend,
    costs,
    coverage,
    days,
    fan,
    ramps,
    readings,
    replay,
    rule,
    sources,
)
from gustline.report.tables import write_folder
from gustline.report.verdict import findings, verdict
from gustline.report.wording import file_name
from gustline.support.diagnostics import entries
from gustline.support.document import Bullets, Document, Section
from gustline.support.durations import describe
from gustline.support.files import PathLike, check_writable
from gustline.support.text import counted

# How each table's header begins, in every release and under any options.
_HEADERS = {
    "forecasts": "site,issue_time,time,forecast,(.*,)?method,actual",
    "scores": "method,site,lead,lead_hours,",
    "differences": "method,against,score,difference,",
    "ramps": "method,site,direction,n,frequency,",
    "costs": "method,site,month,n,energy,short,long,",
    "days": "site,issue_time,time,forecast,(.*,)?method,actual",
    "day_scores": "method,site,n,mae,rmse,",
    "rule_scores": "method,site,product,submitted,",
    "savings": "method,product,days,forecast,",
    "grid_scores": "method,site,product,period,date,",  # no longer written, so only ever removed as stale
}
_TABLES = {name: table_kind("a table of a backtest", f"{header}.*") for name, header in _HEADERS.items()}
_ALWAYS = ("forecasts", "scores", "differences")
_UNLESS_EMPTY = ("costs", "days", "day_scores", "rule_scores", "savings")


def write_backtest(
    result: Backtest, folder: PathLike, *, forecast: pd.DataFrame | None = None, title: str | None = None
) -> Path:
    """Write a backtest's report and its tables. No file is replaced until all are made.

    Args:
        result: what `gustline.backtest` gave.
        folder: where report.html and the CSV files go.
        forecast: the latest forecast table, for a first chart.
        title: the page's title; by default it names the farm's file.

    Returns:
        The report's path.

    Raises:
        InputError: the folder cannot be written, or a file of these names in it is not Gustline's.

    Example:
        >>> import gustline as gl
        >>> farm = gl.read("scada.csv", weather="weather.csv", capacity="50MW")
        >>> from gustline.report import write_backtest
        >>> write_backtest(gl.backtest(farm, "persistence", horizon="1h", refit=None), "test").name
        'report.html'
    """
    folder = Path(folder)
    check_writable(folder, folder=True)
    tables = {name: getattr(result, name) for name in _ALWAYS}
    for name in _UNLESS_EMPTY:
        if len(getattr(result, name)):
            tables[name] = getattr(result, name)
    if result._context.product.ramp is not None:
        tables["ramps"] = result.ramps
    check_outputs(backtest_outputs(folder, tables))
    page = render_page(backtest_page(result, forecast, title))
    report = write_folder(folder, page, tables)
    # An earlier run's table would pass for this run's.
    for name, kind in _TABLES.items():
        path = folder / f"{name}.csv"
        if name not in tables and kind.is_in(path):
            with suppress(OSError):
                path.unlink()
    return report


def backtest_outputs(folder: Path, optional: Collection[str]) -> list[Output]:
    """The files that `write_backtest` replaces or removes, if it writes these of the `optional` tables."""
    outputs: list[Output] = [(folder / "report.html", PAGE)]
    for name, kind in _TABLES.items():
        path = folder / f"{name}.csv"
        if name in _ALWAYS or name in optional or kind.is_in(path):
            outputs.append((path, kind))
    return outputs


def backtest_page(
    result: Backtest, forecast: pd.DataFrame | None = None, title: str | None = None
) -> Document:
    """The report as plain data."""
    scorecard, farm = Scorecard(result), result._context.farm
    qualities, notes = readings.assess_sites(farm), [*farm.notes, *result.notes]
    sections, fitted = [], scorecard.context.fits > 0
    if forecast is not None:
        methods = scorecard.context.methods
        sections.append(
            fan.latest_forecast(forecast, methods[0] if len(methods) == 1 else "forecast", farm, qualities)
        )
        notes += forecast.attrs.get("notes", [])
    sentences = findings(scorecard)
    if fitted and forecast is None:
        sentences += without_weather(farm)
    sections.append(Section("Findings", [Bullets(sentences)]))
    sections += scored_sections(scorecard, qualities)
    sections.append(sources.weather_sources(farm, scorecard))
    sections += [readings.quality(farm, qualities), *readings.assumptions(farm, notes, result.failures)]
    return Document(
        title or f"{'Backtest of' if fitted else 'Forecasts scored against'} {file_name(farm)}",
        verdict(scorecard),
        sections,
        opening="" if forecast is None else opening(forecast, farm),
        subtitle=describe_test(scorecard),
        headlines=headlines(scorecard),
        warnings=warnings_of(
            entries(scorecard.context.warnings),
            () if forecast is None else forecast.attrs.get("warnings", ()),
        ),
    )


def scored_sections(scorecard: Scorecard, qualities: fan.Qualities) -> list[Section]:
    """Everything that a backtest shows, from the most telling to the most detailed."""
    return [
        replay.replay(scorecard, qualities),
        accuracy.ranking(scorecard),
        rule.under_the_rule(scorecard),
        accuracy.sites(scorecard),
        coverage.coverage(scorecard),
        days.day_totals(scorecard),
        costs.costs(scorecard),
        accuracy.differences(scorecard),
        blend.blend(scorecard),
        ramps.ramps(scorecard),
    ]


def describe_test(scorecard: Scorecard) -> str:
    issued, context = scorecard.forecasts["issue_time"], scorecard.context
    sites = f" at {len(scorecard.sites)} sites" if len(scorecard.sites) > 1 else ""
    if not context.fits:
        times = scorecard.forecasts["time"][scorecard.forecasts["actual"].notna()]
        return (
            f"Scored on {counted(times.nunique(), 'period')} of {scorecard.farm.target}{sites}, from "
            f"{times.min():%Y-%m-%d} to {times.max():%Y-%m-%d}."
        )
    what, when = ("forecast", f"one every {describe(context.every)}")
    if context.gate:
        days = f"{context.product.days} days" if context.product.days > 1 else "day"
        what, when = "schedule", f"each for the next {days}, issued at {context.gate:%H:%M}"
    fits = {1: "once", 2: "twice"}.get(context.fits, f"{context.fits} times")
    return (
        f"Tested on {counted(issued.nunique(), what)} of {scorecard.farm.target}{sites}, {when} "
        f"from {issued.min():%Y-%m-%d} to {issued.max():%Y-%m-%d}; "
        f"fitted {fits}, on earlier data only."
    )


def headlines(scorecard: Scorecard) -> dict[str, str]:
    scores, scale = scorecard.summary.loc[scorecard.subject], scorecard.scale
    figures = {}
    for name, score in (("RMSE", "rmse"), ("MAE", "mae")):
        if scale.unit != "%":
            figures[f"{name} of {scorecard.subject}"] = scale.amount(scores[f"n{score}"])
        else:
            figures[f"{name} over {scale.of}"] = f"{scores[f'n{score}']:.1%}"
    if scorecard.subject != PERSISTENCE and (theirs := scorecard.summary["nrmse"].get(PERSISTENCE, 0)) > 0:
        saved = -scorecard.difference(PERSISTENCE)["difference"] / theirs  # on the rows that both have
        figures[f"{'less' if saved >= 0 else 'more'} error than persistence"] = f"{abs(saved):.0%}"
    bands = scorecard.main_bands if scorecard.subject in scorecard.banded else []
    return figures | {f"inside the {band}% band": f"{scores[f'coverage_{band}']:.1%}" for band in bands}
