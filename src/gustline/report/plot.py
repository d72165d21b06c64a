"""A forecast as a Plotly figure, for notebooks."""

from __future__ import annotations

import numpy as np
import pandas as pd
from plotly.graph_objects import Figure

from gustline.evaluation.outcomes import seconds_of
from gustline.farm.farm import Farm
from gustline.farm.flags import OVER_NAMEPLATE
from gustline.farm.units import WATT_HOURS
from gustline.forecasting.model.fitted import check_farm
from gustline.forecasting.products.columns import TOTAL
from gustline.forecasting.products.product import Product
from gustline.report.charts import Palette, label, to_plotly
from gustline.report.sections.fan import Qualities, site_fans
from gustline.report.sections.readings import assess_sites
from gustline.support.durations import DAY, HOUR
from gustline.support.errors import InputError

_UNCLEAR = "Energy or mean power (give energy=True or False)"


def plot(forecast: pd.DataFrame, farm: Farm | None = None, *, energy: bool | None = None) -> Figure:
    """Draw a forecast or a schedule as a fan chart. A fleet has a menu of sites, the total first.

    Args:
        forecast: the table that `Forecaster.predict` gave.
        farm: if given, its readings stand beside the forecast.
        energy: whether a schedule holds energy, and not mean power. One that was read back from CSV does not
            say. Where its values could be either, it is otherwise drawn without the readings.

    Returns:
        A Plotly figure.

    Raises:
        InputError: the table is no forecast.

    Example:
        >>> import gustline as gl
        >>> model = gl.load("farm.gustline")
        >>> farm = model.read("scada.csv", weather="weather.csv")
        >>> gl.plot(model.predict(farm), farm).write_html("chart.html")
    """
    _check(forecast)
    if farm is not None:
        check_farm(farm)
    qualities, palette = {} if farm is None else assess_sites(farm), Palette()
    if farm is not None and not _says_what_it_holds(forecast):
        forecast, farm = _described(forecast, farm, qualities, energy)
    fans = site_fans(forecast, "forecast", farm, qualities)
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


def _says_what_it_holds(table: pd.DataFrame) -> bool:
    is_plain_forecast = "unit" in table.attrs and "totals" not in table.attrs
    return is_plain_forecast or Product.of(table) is not None


def _described(
    table: pd.DataFrame, farm: Farm, qualities: Qualities, energy: bool | None
) -> tuple[pd.DataFrame, Farm | None]:
    """The table with what its values are; and the farm, if its readings can be put in that unit."""
    leads = np.unique(seconds_of(table["time"]) - seconds_of(table["issue_time"])).astype(np.int64)
    period = min(int(np.median(np.diff(leads))), DAY) if len(leads) > 1 else farm.step
    step_by_step = np.array_equal(leads, farm.step * np.arange(1, len(leads) + 1))
    if step_by_step and farm.unit in WATT_HOURS and energy is None:
        return table, farm
    if energy is None:
        energy = _holds_energy(table, farm, qualities, period)
    table = table.copy(deep=False)
    if energy is None:
        table.attrs = {"unit": _UNCLEAR}
        return table, None
    if energy or not step_by_step:
        table.attrs = table.attrs | Product(period, energy).attrs
    return table, farm


def _holds_energy(table: pd.DataFrame, farm: Farm, qualities: Qualities, period: int) -> bool | None:
    """Values that are too large for one of energy and mean power are the other. None if both could be."""
    if farm.quantity != "power" or period == HOUR:  # an hour's energy and mean power are the same number
        return False
    capacities = {name: quality.capacity for name, quality in qualities.items()}
    capacity = table["site"].map({TOTAL: sum(capacities.values())} | capacities).astype(float)
    largest = (table.filter(regex=r"^(forecast|q0\..*)$").max(axis=1) / capacity).max()
    factors = {
        energy: Product(period, energy).factors_over(farm, np.array([period]))[0] for energy in (False, True)
    }
    possible = [energy for energy, factor in factors.items() if largest <= OVER_NAMEPLATE * factor]
    return possible[0] if len(possible) == 1 else None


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
