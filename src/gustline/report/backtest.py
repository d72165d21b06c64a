"""A backtest's folder: its tables, and the report."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

import pandas as pd

from gustline.evaluation import ramp_scores
from gustline.evaluation.result import Backtest
from gustline.report.evidence import PERSISTENCE, Evidence
from gustline.report.opening import opening, without_weather
from gustline.report.page import render_page
from gustline.report.sections import accuracy, blend, coverage, fan, grid_operator, readings
from gustline.report.tables import write_folder
from gustline.report.verdict import verdict
from gustline.report.wording import file_name
from gustline.support.document import Document, Section
from gustline.support.durations import describe
from gustline.support.files import PathLike, check_writable
from gustline.support.text import counted


def write_backtest(
    result: Backtest, folder: PathLike, *, forecast: pd.DataFrame | None = None, title: str | None = None
) -> Path:
    """Write the tables as CSV and report.html into `folder`, and return the report's path.

    `forecast` is the latest forecast table, for the first chart. No file is replaced until all are made.
    """
    folder = Path(folder)
    check_writable(folder, folder=True)
    tables = {name: getattr(result, name) for name in ("forecasts", "scores", "differences", "grid_scores")}
    if result._context.request.ramp is not None:
        tables["ramps"] = result.ramps
    page = render_page(backtest_page(result, forecast, title))
    report = write_folder(folder, page, tables)
    if "ramps" not in tables:
        _remove_stale_ramps(folder / "ramps.csv")
    return report


def backtest_page(
    result: Backtest, forecast: pd.DataFrame | None = None, title: str | None = None
) -> Document:
    """The report as plain data."""
    evidence, farm = Evidence(result), result._context.farm
    qualities, notes = readings.judge(farm), [*farm.notes, *result.notes]
    sections = []
    if forecast is not None:
        methods = evidence.context.methods
        sections.append(
            fan.latest_forecast(forecast, methods[0] if len(methods) == 1 else "forecast", farm, qualities)
        )
        notes += forecast.attrs.get("notes", [])
    sections += scored_sections(evidence, qualities)
    sections += [readings.quality(farm, qualities), *readings.assumptions(farm, notes, result.failures)]
    return Document(
        title or f"Backtest of {file_name(farm)}",
        "\n".join(verdict(result) + (without_weather(farm) if forecast is None else [])),
        sections,
        opening="" if forecast is None else opening(forecast, farm),
        subtitle=describe_test(evidence),
        headlines=headlines(evidence),
    )


def scored_sections(evidence: Evidence, qualities: fan.Qualities) -> list[Section]:
    """Everything that a backtest shows, from the most telling to the most detailed."""
    parts = (accuracy.ranking, accuracy.sites, coverage.coverage, accuracy.differences, blend.blend)
    return [
        fan.replay(evidence, qualities),
        *(part(evidence) for part in (*parts, grid_operator.grid_scores, grid_operator.ramps)),
    ]


def describe_test(evidence: Evidence) -> str:
    issued, context = evidence.forecasts["issue_time"], evidence.context
    sites = f" at {len(evidence.sites)} sites" if len(evidence.sites) > 1 else ""
    fits = {1: "once", 2: "twice"}.get(context.fits, f"{context.fits} times")
    return (
        f"Tested on {counted(issued.nunique(), 'forecast')} of {evidence.farm.target}{sites}, one every "
        f"{describe(context.every)} from {issued.min():%Y-%m-%d} to {issued.max():%Y-%m-%d}; "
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
    if evidence.subject != PERSISTENCE and (theirs := evidence.summary.at[PERSISTENCE, "nrmse"]) > 0:
        saved = 1 - scores["nrmse"] / theirs
        figures[f"{'less' if saved >= 0 else 'more'} error than persistence"] = f"{abs(saved):.0%}"
    return figures | {
        f"inside the {band}% band": f"{scores[f'coverage_{band}']:.1%}" for band in evidence.main_bands
    }


def _remove_stale_ramps(path: Path) -> None:
    """An earlier run's ramp scores would pass for this run's. A file of the user's own is left alone."""
    with suppress(OSError):
        with path.open("rb") as file:
            header = file.readline(1000).strip()
        if header == ",".join(ramp_scores.COLUMNS).encode():
            path.unlink()
