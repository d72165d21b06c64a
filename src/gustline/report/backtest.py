"""A backtest's folder: its tables, and the report."""

from __future__ import annotations

import re
from contextlib import suppress
from pathlib import Path

import pandas as pd

from gustline.evaluation import ramp_scores, rule_scores
from gustline.evaluation.costs import COLUMNS as COST_COLUMNS
from gustline.evaluation.result import Backtest
from gustline.report.evidence import PERSISTENCE, Evidence
from gustline.report.opening import opening, warnings_of, without_weather
from gustline.report.page import render_page
from gustline.report.sections import (
    accuracy,
    blend,
    costs,
    coverage,
    days,
    fan,
    grid_operator,
    readings,
    replay,
    rule,
    sources,
)
from gustline.report.tables import write_folder
from gustline.report.verdict import findings, in_one_sentence, verdict
from gustline.report.wording import file_name
from gustline.support.diagnostics import entries
from gustline.support.document import Document, Section
from gustline.support.durations import describe
from gustline.support.files import PathLike, check_writable
from gustline.support.text import counted

# The tables that only some runs write, each with the pattern of its header.
_SOMETIMES = {
    "ramps": ",".join(ramp_scores.COLUMNS),
    "costs": ",".join(COST_COLUMNS),
    "days": "site,issue_time,time,forecast,.*,method,actual",
    "day_scores": "method,site,n,mae,rmse,.*",
    "rule_scores": ",".join(rule_scores.COLUMNS),
    "savings": ",".join(rule_scores.SAVING_COLUMNS),
}
TABLES = ("forecasts", "scores", "differences", "grid_scores", *_SOMETIMES)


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
        InputError: the folder cannot be written.

    Example:
        >>> import gustline as gl
        >>> farm = gl.read("scada.csv", weather="weather.csv", capacity="50MW")
        >>> from gustline.report import write_backtest
        >>> write_backtest(gl.backtest(farm, "persistence", horizon="1h", refit=None), "test").name
        'report.html'
    """
    folder = Path(folder)
    check_writable(folder, folder=True)
    tables = {name: getattr(result, name) for name in TABLES if name not in _SOMETIMES}
    tables |= {name: table for name in _SOMETIMES if name != "ramps" and len(table := getattr(result, name))}
    if result._context.request.ramp is not None:
        tables["ramps"] = result.ramps
    page = render_page(backtest_page(result, forecast, title))
    report = write_folder(folder, page, tables)
    for name in _SOMETIMES.keys() - tables:
        _remove_stale(folder / f"{name}.csv", _SOMETIMES[name])
    return report


def backtest_page(
    result: Backtest, forecast: pd.DataFrame | None = None, title: str | None = None
) -> Document:
    """The report as plain data."""
    evidence, farm = Evidence(result), result._context.farm
    qualities, notes = readings.judge(farm), [*farm.notes, *result.notes]
    sections, fitted = [], evidence.context.fits > 0
    if forecast is not None:
        methods = evidence.context.methods
        sections.append(
            fan.latest_forecast(forecast, methods[0] if len(methods) == 1 else "forecast", farm, qualities)
        )
        notes += forecast.attrs.get("notes", [])
    sections.append(
        findings(verdict(result) + (without_weather(farm) if fitted and forecast is None else []))
    )
    sections += scored_sections(evidence, qualities)
    sections.append(sources.weather_sources(farm, evidence))
    sections += [readings.quality(farm, qualities), *readings.assumptions(farm, notes, result.failures)]
    return Document(
        title or f"{'Backtest of' if fitted else 'Forecasts scored against'} {file_name(farm)}",
        in_one_sentence(result),
        sections,
        opening="" if forecast is None else opening(forecast, farm),
        subtitle=describe_test(evidence),
        headlines=headlines(evidence),
        warnings=warnings_of(
            entries(evidence.context.warnings), () if forecast is None else forecast.attrs.get("warnings", ())
        ),
    )


def scored_sections(evidence: Evidence, qualities: fan.Qualities) -> list[Section]:
    """Everything that a backtest shows, from the most telling to the most detailed."""
    parts = (
        accuracy.ranking,
        rule.under_the_rule,
        accuracy.sites,
        coverage.coverage,
        days.day_totals,
        costs.costs,
    )
    return [
        replay.replay(evidence, qualities),
        *(
            part(evidence)
            for part in (
                *parts,
                accuracy.differences,
                blend.blend,
                grid_operator.grid_scores,
                grid_operator.ramps,
            )
        ),
    ]


def describe_test(evidence: Evidence) -> str:
    issued, context = evidence.forecasts["issue_time"], evidence.context
    sites = f" at {len(evidence.sites)} sites" if len(evidence.sites) > 1 else ""
    if not context.fits:
        times = evidence.forecasts["time"][evidence.forecasts["actual"].notna()]
        return (
            f"Scored on {counted(times.nunique(), 'period')} of {evidence.farm.target}{sites}, from "
            f"{times.min():%Y-%m-%d} to {times.max():%Y-%m-%d}."
        )
    what, when = ("forecast", f"one every {describe(context.every)}")
    if context.gate:
        days = f"{context.product.days} days" if context.product and context.product.days > 1 else "day"
        what, when = "schedule", f"each for the next {days}, issued at {context.gate:%H:%M}"
    fits = {1: "once", 2: "twice"}.get(context.fits, f"{context.fits} times")
    return (
        f"Tested on {counted(issued.nunique(), what)} of {evidence.farm.target}{sites}, {when} "
        f"from {issued.min():%Y-%m-%d} to {issued.max():%Y-%m-%d}; "
        f"fitted {fits}, on earlier data only."
    )


def headlines(evidence: Evidence) -> dict[str, str]:
    scores, scale = evidence.summary.loc[evidence.subject], evidence.scale
    figures = {}
    for name, score in (("RMSE", "rmse"), ("MAE", "mae")):
        if scale.unit != "%":
            figures[f"{name} of {evidence.subject}"] = scale.amount(scores[f"n{score}"])
        else:
            figures[f"{name} over {scale.of}"] = f"{scores[f'n{score}']:.1%}"
    if evidence.subject != PERSISTENCE and (theirs := evidence.summary["nrmse"].get(PERSISTENCE, 0)) > 0:
        saved = -evidence.difference(PERSISTENCE)["difference"] / theirs  # on the rows that both have
        figures[f"{'less' if saved >= 0 else 'more'} error than persistence"] = f"{abs(saved):.0%}"
    bands = evidence.main_bands if evidence.subject in evidence.banded else []
    return figures | {f"inside the {band}% band": f"{scores[f'coverage_{band}']:.1%}" for band in bands}


def _remove_stale(path: Path, header: str) -> None:
    """An earlier run's table would pass for this run's. A file of the user's own is left alone."""
    with suppress(OSError):
        with path.open("rb") as file:
            first = file.readline(100_000).strip()
        if re.fullmatch(header.encode(), first):
            path.unlink()
