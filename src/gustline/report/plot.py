"""A forecast as a Plotly figure, for notebooks."""

from __future__ import annotations

import pandas as pd
from plotly.graph_objects import Figure

from gustline.farm.farm import Farm
from gustline.forecasting.fitted import check_farm
from gustline.report.charts import Palette, label, to_plotly
from gustline.report.sections.fan import site_fans
from gustline.report.sections.readings import judge
from gustline.support.errors import InputError


def plot(forecast: pd.DataFrame, farm: Farm | None = None) -> Figure:
    """A fan chart of a forecast or a schedule, as `Forecaster.predict` returns it.

    Given the `farm`, its readings stand beside it. A fleet has a menu of sites, the total first.
    """
    _check(forecast)
    if farm is not None:
        check_farm(farm)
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


def _check(table: pd.DataFrame) -> None:
    columns = {"site", "issue_time", "time", "forecast"}
    if not isinstance(table, pd.DataFrame) or table.empty or not columns <= set(table.columns):
        raise InputError(
            "plot needs a table of site, issue_time, time and forecast. Give what predict returns."
        )
    if any(table[name].dtype.kind != "M" for name in ("issue_time", "time")):
        raise InputError("plot needs times in issue_time and time. Convert them with pandas.to_datetime.")
    if table.duplicated(["site", "time"]).any():
        raise InputError(
            "plot draws one forecast, but this table has several. Select one method and issue_time."
        )
