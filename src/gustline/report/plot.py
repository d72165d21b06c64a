"""A forecast as a Plotly figure, for notebooks."""

from __future__ import annotations

import numpy as np
import pandas as pd
from plotly.graph_objects import Figure

from gustline.evaluation.outcomes import seconds_of
from gustline.farm.farm import Farm
from gustline.forecasting.fitted import check_farm
from gustline.forecasting.schedule import DAY, Product
from gustline.report.charts import Palette, label, to_plotly
from gustline.report.sections.fan import site_fans
from gustline.report.sections.readings import judge
from gustline.support.errors import InputError

_UNCLEAR = "Energy or mean power (give energy=True or False)"


def plot(forecast: pd.DataFrame, farm: Farm | None = None, *, energy: bool | None = None) -> Figure:
    """A fan chart of a forecast or a schedule, as `Forecaster.predict` returns it.

    Given the `farm`, its readings stand beside it. A fleet has a menu of sites, the total first.

    A schedule that was read back from CSV does not say whether it holds energy or mean power. Say so with
    `energy`; until then it is drawn without the readings, which might be in another unit.
    """
    _check(forecast)
    if farm is not None:
        check_farm(farm)
    if _is_bare_schedule(forecast, farm) or (energy and not Product.of(forecast)):
        forecast, farm = _described(forecast, farm, energy)
    fans, palette = site_fans(forecast, "forecast", farm, {} if farm is None else judge(farm)), Palette()
    charts = [to_plotly(fan, palette) for fan in fans.values()]
    owners = [number for number, chart in enumerate(charts) for _ in chart["data"]]
    traces = [trace | {"visible": chart is charts[0]} for chart in charts for trace in chart["data"]]
    titles = [label(fan.title) for fan in fans.values()]
    layout = charts[0]["layout"] | {"title": {"text": titles[0], "x": 0.01, "y": 0.97}, "template": "none"}
    layout["margin"] |= {"t": 80}
    if len(fans) > 1:
        buttons = [
            {
                "label": label(site),
                "method": "update",
                "args": [{"visible": [owner == number for owner in owners]}, {"title.text": titles[number]}],
            }
            for number, site in enumerate(fans)
        ]
        layout["updatemenus"] = [
            {"buttons": buttons, "x": 1, "xanchor": "right", "y": 1.01, "yanchor": "bottom"}
        ]
    return Figure(traces, layout)


def _spacing(table: pd.DataFrame) -> int:
    """The usual seconds between a table's times; a day, if it has one time."""
    gaps = np.diff(np.unique(seconds_of(table["time"]))).astype(float)
    return min(int(np.median(gaps)), DAY) if len(gaps) else DAY


def _is_bare_schedule(table: pd.DataFrame, farm: Farm | None) -> bool:
    """A schedule that has lost its `attrs`. A plain forecast follows its issue time step by step."""
    if Product.of(table) or farm is None:
        return False
    if "unit" in table.attrs:
        return "totals" in table.attrs
    leads = np.unique(seconds_of(table["time"]) - seconds_of(table["issue_time"]))
    return not np.array_equal(leads, farm.step * np.arange(1, len(leads) + 1))


def _described(
    table: pd.DataFrame, farm: Farm | None, energy: bool | None
) -> tuple[pd.DataFrame, Farm | None]:
    """The schedule with what its values are; and the farm, if its readings can be put in that unit."""
    table = table.copy(deep=False)
    if energy is None and farm and farm.quantity == "power":
        table.attrs = {"unit": _UNCLEAR}
        return table, None
    table.attrs = table.attrs | Product(None, _spacing(table), bool(energy)).attrs
    return table, farm


def _check(table: pd.DataFrame) -> None:
    columns = {"site", "issue_time", "time", "forecast"}
    if not isinstance(table, pd.DataFrame) or table.empty or not columns <= set(table.columns):
        raise InputError(
            "plot needs a table of site, issue_time, time and forecast. Give what predict returns.",
            code="not-a-forecast",
        )
    if any(table[name].dtype.kind != "M" for name in ("issue_time", "time")):
        raise InputError(
            "plot needs times in issue_time and time. Convert them with pandas.to_datetime.",
            code="not-a-forecast",
        )
    if table.duplicated(["site", "time"]).any():
        raise InputError(
            "plot draws one forecast, but this table has several. Select one method and issue_time.",
            code="not-a-forecast",
        )
