"""A backtest's folder: its tables, and the report."""

from __future__ import annotations

from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

import pandas as pd

from gustline.evaluation.result import Backtest
from gustline.report.evidence import PERSISTENCE, Evidence
from gustline.report.opening import opening, warnings_of, without_weather
from gustline.report.outputs import PAGE, Output, check_outputs, table_kind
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

# How each table's header begins, in every release and under any options.
_HEADERS = {
    "forecasts": "site,issue_time,time,forecast,(.*,)?method,actual",
    "scores": "method,site,lead,lead_hours,",
    "differences": "method,against,score,difference,",
    "grid_scores": "method,site,product,period,date,",
    "ramps": "method,site,direction,n,frequency,",
    "costs": "method,site,month,n,energy,short,long,",
    "days": "site,issue_time,time,forecast,(.*,)?method,actual",
    "day_scores": "method,site,n,mae,rmse,",
    "rule_scores": "method,site,product,submitted,",
    "savings": "method,product,days,forecast,",
}
_TABLES = {name: table_kind("a table of a backtest", f"{header}.*") for name, header in _HEADERS.items()}
_ALWAYS = ("forecasts", "scores", "differences", "grid_scores")
_SOMETIMES = tuple(name for name in _TABLES if name not in _ALWAYS)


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
    tables |= {name: table for name in _SOMETIMES if name != "ramps" and len(table := getattr(result, name))}
    if result._context.request.ramp is not None:
        tables["ramps"] = result.ramps
    check_outputs(backtest_outputs(folder, tables))
    page = render_page(backtest_page(result, forecast, title))
    report = write_folder(folder, page, tables)
    # An earlier run's table would pass for this run's.
    for name in _SOMETIMES:
        path = folder / f"{name}.csv"
        if name not in tables and _TABLES[name].is_in(path):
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
