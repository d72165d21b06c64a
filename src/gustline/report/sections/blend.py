"""What `auto` chose at each lead, and the held-out errors that made it choose so."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from gustline.report.charts import EvenLines, Stack
from gustline.report.scorecard import Scorecard, role
from gustline.report.wording import lead_unit, listed
from gustline.support.document import Block, Bullets, Line, Section, Table
from gustline.support.durations import describe

_AUTO = "auto"
_LEAST_SHOWN = 0.02  # a forecast that never earns this weight is in the table only
_MEANINGS = {
    "boosted": "gradient-boosted trees on the recent readings and any weather",
    "linear": "a regression on the same inputs",
    "persistence": "the last reading, repeated",
    "climatology": "the usual level",
    "power-curve": "the forecast wind put through the site's power curve",
    "network weather": "a small neural network over the sequence of forecast weather",
}


def blend(scorecard: Scorecard) -> Section:
    title = "What auto chose"
    sites = [site for site in scorecard.context.explanations.get(_AUTO, {}).values() if "weights" in site]
    if not sites:
        return Section(title, [])
    leads = max((site["leads"] for site in sites), key=len)
    weights = _pooled(sites, "weights", leads).fillna(0).groupby(level=0).mean()
    errors = scorecard.scale.factor * _pooled(sites, "errors", leads).groupby(level=0).mean()
    weights = weights[weights.mean().sort_values(ascending=False).index]
    labels = [describe(lead * scorecard.farm.step) for lead in leads]
    used = [name for name in weights if weights[name].max() >= _LEAST_SHOWN]

    sentences = [
        "auto mixes several forecasts. At each lead it takes the weights that gave the lowest error on "
        "history held out from their training, so one that errs differently can earn weight without being "
        "the best alone.",
        *(_leader(weights, errors, labels, row) for row in sorted({0, len(leads) - 1})),
        "These figures are from the last fit"
        + (f", averaged over {len(sites)} sites." if sites[1:] else "."),
    ]
    cells = {
        label: [f"{errors.at[row, name]:.2f} ({weights.at[row, name]:.0%})" for name in weights]
        + [f"{errors.at[row, _AUTO]:.2f}"]
        for row, label in enumerate(labels)
    }
    charts = _charts(scorecard, leads, weights[used], errors[[_AUTO, *used]]) if len(leads) > 1 else []
    table = Table(
        "blend",
        f"Held-out RMSE in {scorecard.scale.label}, and weight, of every forecast tried",
        pd.DataFrame({"Forecast": [*map(_name, weights), _AUTO]} | cells),
        strong_rows=[len(weights.columns)],
        display="folded" if charts else "open",
    )
    meanings = Bullets([f"{_name(name)}: {_meaning(name)}." for name in used])
    return Section(title, [" ".join(sentences), *charts, table, meanings])


def _charts(
    scorecard: Scorecard, leads: list[int], weights: pd.DataFrame, errors: pd.DataFrame
) -> list[Block]:
    x_label, seconds = lead_unit(leads[-1] * scorecard.farm.step)
    ticks = [f"{lead * scorecard.farm.step / seconds:.3g}" for lead in leads]
    parts = [Line(_name(name), ticks, weights[name], role=role(name)) for name in weights]
    lines = [Line(_name(name), ticks, errors[name], style="marked", role=role(name)) for name in errors]
    # Poor baselines would squeeze the contenders into one line.
    span = 0.9 * errors.min(axis=None), min(1.05 * errors.max(axis=None), 1.5 * errors[_AUTO].max())
    note, y_label = "auto's own is a little flattering: its weights were fitted here.", scorecard.scale.label
    return [
        Stack("Weights", parts, x_label=x_label, y_format=".0%", y_range=(0, 1), half=True),
        EvenLines(
            "Held-out RMSE", lines, x_label=x_label, y_label=y_label, y_range=span, half=True, note=note
        ),
    ]


def _pooled(sites: list[dict[str, Any]], key: str, leads: list[int]) -> pd.DataFrame:
    """Every site's values at the same leads, indexed by the lead's place."""
    return pd.concat(
        pd.DataFrame({name: np.interp(leads, site["leads"], values) for name, values in site[key].items()})
        for site in sites
    )


def _leader(weights: pd.DataFrame, errors: pd.DataFrame, labels: list[str], row: int) -> str:
    heaviest = weights.loc[row].nlargest(2)
    shares = [f"{_name(name)} ({weight:.0%})" for name, weight in heaviest.items() if weight >= 0.1]
    best = _name(errors.loc[row, weights.columns].idxmin())
    return f"At {labels[row]} it leans on {listed(shares) or 'all alike'}; the best alone was {best}."


def _name(name: str) -> str:
    """A compared column keeps the name, and so the colour, that it has in the other charts."""
    column = name.removeprefix("column ")
    return name if column in (*_MEANINGS, _AUTO) else column


def _meaning(name: str) -> str:
    if name.startswith("column "):
        return "an outside forecast from the data"
    if name == "outside weather":
        return "the outside forecast, smoothed over nearby hours"
    if name.endswith(" weather") and name not in _MEANINGS:
        return f"the {name.removesuffix(' weather')} model alone, from the weather forecast to the target"
    return _MEANINGS.get(name, "one of the published methods")
