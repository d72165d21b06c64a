"""Figure declarations as Plotly's JSON. Plain dicts: `plotly.graph_objects` is slow to validate them."""

from __future__ import annotations

import html
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gustline.support.document import Band, Bars, Boxes, Figure, HeatMap, Line, Lines, Values

Json = dict[str, Any]

INK, MUTED, RULE, GRID = "#1c2733", "#5b6875", "#c5cdd5", "#e9edf1"
ROLES = {"truth": INK, "reference": "#8793a0", "warning": "#c8372d"}
# After Okabe and Ito, and Tol: told apart by most colour-blind readers.
COLOURS = ("#0b6aa8", "#e08a00", "#00906a", "#b8569a", "#56b4e9", "#c94f00", "#473a96", "#8f8f2b", "#882255")
DASHES = ("solid", "dot", "dashdot")
SHADES = [[0, "#f1f6fa"], [0.5, "#5fa3cf"], [1, "#0a3356"]]
FONT = 'system-ui, -apple-system, "Segoe UI", Roboto, "Helvetica Neue", Arial, sans-serif'


@dataclass(frozen=True)
class Stack(Figure):
    """Bars made of parts, one bar for each of the names in the parts' `x`."""

    parts: Sequence[Line]


@dataclass(frozen=True)
class EvenLines(Lines):
    """Lines whose `x` are names, evenly spaced even if they read as numbers."""


class Palette:
    """Gives each name one look for a whole page: the next colour, and a new dash when colours run out."""

    def __init__(self) -> None:
        self._order: dict[str, int] = {}

    def colour(self, name: str) -> str:
        return COLOURS[self._place(name) % len(COLOURS)]

    def dash(self, name: str) -> str:
        return DASHES[self._place(name) // len(COLOURS) % len(DASHES)]

    def _place(self, name: str) -> int:
        return self._order.setdefault(name, len(self._order))


def label(text: object) -> str:
    """Plotly reads tags and links in labels; escaped, they show as typed."""
    return html.escape(str(text), quote=False)


def axis_values(values: Values) -> list[Any]:
    """Numbers, times or names as JSON values; what is missing or infinite becomes null."""
    index = pd.Index(values)
    if isinstance(index, pd.DatetimeIndex):
        # Plotly knows no zones, so it is given the user's wall clock.
        stamps = np.datetime_as_string(index.tz_localize(None).to_numpy(), unit="s")
        return [None if stamp == "NaT" else stamp for stamp in stamps.tolist()]
    if index.inferred_type in ("string", "categorical", "mixed", "mixed-integer", "date"):
        return [None if pd.isna(value) else label(value) for value in index]
    numbers = pd.to_numeric(index).to_numpy(dtype=float, na_value=np.nan).tolist()
    # Seven digits are more than a screen can show, and halve the size of the page.
    return [float(f"{number:.7g}") if math.isfinite(number) else None for number in numbers]


def to_plotly(figure: Figure, palette: Palette | None = None) -> Json:
    """The `data` and `layout` that draw `figure`."""
    palette = palette or Palette()
    layout = _layout(figure)
    match figure:
        case Lines():
            data = _lines(figure, palette, layout)
        case Boxes():
            data = _boxes(figure, layout)
        case Bars():
            data = _bars(figure, palette, layout)
        case Stack():
            data = _stack(figure, palette, layout)
        case HeatMap():
            data = _heat_map(figure, layout)
        case _:
            raise TypeError(f"{type(figure).__name__} is not a figure that can be drawn.")
    for letter in "xy":
        if layout[f"{letter}axis"].get("type") == "log":
            values = [value for trace in data for value in trace.get(letter, ())]
            layout[f"{letter}axis"] = _log_ticks(values) | layout[f"{letter}axis"]
    return {"data": data, "layout": layout}


def _log_ticks(values: list[Any]) -> Json:
    """Powers of ten suit many decades; over a few, plain numbers at 1, 2 and 5 read better."""
    decades = [math.log10(value) for value in values if isinstance(value, float) and value > 0]
    span = max(decades) - min(decades) if decades else 0
    if span > 2.5 or any(abs(decade) > 5 for decade in decades):
        return {"dtick": 1} if 1.5 < span < 6 else {}
    return {"tickformat": ",~g", **({"dtick": "D2"} if span > 0.9 else {})}


def _axis(title: str, log: bool, tick_format: str) -> Json:
    axis: Json = {
        "title": {"text": label(title), "standoff": 10},
        "automargin": True,
        "gridcolor": GRID,
        "linecolor": RULE,
        "zeroline": False,
        "separatethousands": True,
        "exponentformat": "power" if log else "none",
    }
    if log:
        axis |= {"type": "log", "minorloglabels": "complete"}
    if tick_format:
        axis |= {"tickformat": tick_format}
    return axis


def _layout(figure: Figure) -> Json:
    y_axis = _axis(figure.y_label, figure.log_y, figure.y_format)
    if figure.y_range is not None:
        y_axis["range"] = [math.log10(end) if figure.log_y else float(end) for end in figure.y_range]
    return {
        "font": {"family": FONT, "size": 12, "color": MUTED},
        "margin": {"l": 8, "r": 12, "t": 12, "b": 8},
        "paper_bgcolor": "#fff",
        "plot_bgcolor": "#fff",
        "xaxis": _axis(figure.x_label, figure.log_x, figure.x_format) | {"showline": True, "showgrid": False},
        "yaxis": y_axis,
        "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom", "traceorder": "normal"},
        "hoverlabel": {"bgcolor": "#fff", "font": {"color": INK}, "namelength": -1},
        "showlegend": False,
    }


def _translucent(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def _lines(figure: Lines, palette: Palette, layout: Json) -> list[Json]:
    colours = {
        line.name: ROLES[line.role] if line.role else palette.colour(line.name) for line in figure.lines
    }
    first = next((line.name for line in figure.lines if line.role is None), None)
    data = []
    owners = [band.of or first for band in figure.bands]
    for place, (band, owner) in enumerate(zip(figure.bands, owners, strict=True)):
        colour = COLOURS[0] if owner is None else colours.get(owner) or palette.colour(owner)
        # Each further band of one colour is darker, or the legend could not tell them apart.
        opacity = min(0.14 + 0.11 * owners[:place].count(owner), 0.4)
        data += _band(band, _translucent(colour, round(opacity, 2)))
    data += [_line(line, colours[line.name], palette) for line in figure.lines]
    if isinstance(figure, EvenLines):
        layout["xaxis"]["type"] = "category"
    scattered = any(line.style == "points" for line in figure.lines)
    layout["hovermode"] = "closest" if scattered or len(figure.lines) > 8 else "x unified"
    layout["showlegend"] = len(figure.lines) + len(figure.bands) > 1
    layout["legend"]["itemsizing"] = "constant" if scattered else "trace"
    return data


def _line(line: Line, colour: str, palette: Palette) -> Json:
    dash = "dash" if line.style == "dashed" else "solid" if line.role else palette.dash(line.name)
    # A line through one point would not show at all.
    marked = line.style == "marked" or len(line.x) == 1
    shape = {"shape": "hv"} if line.steps else {}
    crowded = len(line.x) > 300
    return {
        "type": "scatter",
        "name": label(line.name),
        "x": axis_values(line.x),
        "y": axis_values(line.y),
        "mode": "markers" if line.style == "points" else "lines+markers" if marked else "lines",
        "line": {"color": colour, "dash": dash, "width": 1.4 if crowded else 2} | shape,
        "marker": {"color": colour, "size": 3.5 if crowded else 6, "opacity": 0.55 if crowded else 1},
    }


def _band(band: Band, shade: str) -> list[Json]:
    """One closed shape per unbroken stretch, since Plotly's own fill would run across the gaps."""
    x, lower, upper = axis_values(band.x), axis_values(band.lower), axis_values(band.upper)
    present = [None not in point for point in zip(x, lower, upper, strict=True)]
    edges = np.flatnonzero(np.diff([0, *present, 0])).reshape(-1, 2)
    outline_x: list[Any] = []
    outline_y: list[Any] = []
    for start, stop in edges:
        outline_x += [*x[start:stop], *reversed(x[start:stop]), None]
        outline_y += [*upper[start:stop], *reversed(lower[start:stop]), None]
    shared = {"type": "scatter", "mode": "lines", "name": label(band.name), "legendgroup": label(band.name)}
    shape = {"x": outline_x, "y": outline_y, "fill": "toself", "fillcolor": shade, "hoverinfo": "skip"}
    # An unseen line carries the bounds for the pointer to read.
    readout = {
        "x": x,
        "y": upper,
        "customdata": lower,
        "hovertemplate": "%{customdata:,.4~r} to %{y:,.4~r}",
        "showlegend": False,
    }
    width = 14 if len(x) == 1 else 0  # a band at one point has no area to fill
    return [shared | part | {"line": {"width": width, "color": shade}} for part in (shape, readout)]


def _boxes(figure: Boxes, layout: Json) -> list[Json]:
    layout["xaxis"]["type"] = "category"
    return [
        {
            "type": "box",
            "name": label(name),
            "y": axis_values(sample),
            "line": {"color": COLOURS[0], "width": 1.3},
            "fillcolor": _translucent(COLOURS[0], 0.17),
            "marker": {"color": COLOURS[0], "size": 4},
        }
        for name, sample in figure.samples.items()
    ]


def _bars(figure: Bars, palette: Palette, layout: Json) -> list[Json]:
    several = len(figure.series) > 1
    layout["xaxis"]["type"] = "category"
    layout |= {"barmode": "group", "bargap": 0.3, "showlegend": several}
    return [
        {
            "type": "bar",
            "name": label(name),
            "x": [label(category) for category in figure.categories],
            "y": axis_values(heights),
            "marker": {"color": palette.colour(name) if several else COLOURS[0]},
        }
        for name, heights in figure.series.items()
    ]


def _stack(figure: Stack, palette: Palette, layout: Json) -> list[Json]:
    layout["xaxis"]["type"] = "category"
    layout |= {"barmode": "stack", "bargap": 0.2, "showlegend": True, "hovermode": "x unified"}
    return [
        {
            "type": "bar",
            "name": label(part.name),
            "x": axis_values(part.x),
            "y": axis_values(part.y),
            "marker": {"color": ROLES[part.role] if part.role else palette.colour(part.name)},
        }
        for part in figure.parts
    ]


def _heat_map(figure: HeatMap, layout: Json) -> list[Json]:
    values = np.asarray(figure.z, dtype=float).reshape(len(figure.y), len(figure.x))
    shades = np.log10(np.where(values > 0, values, np.nan)) if figure.log_z else values
    title = f"log10 {figure.z_label}" if figure.log_z else figure.z_label
    for axis, ticks in ((layout["xaxis"], figure.x), (layout["yaxis"], figure.y)):
        axis |= {"type": "category", "showgrid": False, "showline": False}
        if len(ticks) <= 20:
            axis["dtick"] = 1  # every name, even on a narrow screen

    def names(ticks: Values) -> list[str]:
        return [f"{tick:g}" if isinstance(tick, float) else label(tick) for tick in ticks]

    trace = {
        "type": "heatmap",
        "x": names(figure.x),
        "y": names(figure.y),
        "z": [axis_values(row) for row in shades],
        "customdata": [axis_values(row) for row in values],
        "hovertemplate": "%{x}, %{y}: %{customdata:.4~g}<extra></extra>",
        "hoverongaps": False,
        "colorscale": SHADES,
        "colorbar": {"title": {"text": label(title), "side": "right"}, "thickness": 10, "outlinewidth": 0},
        "xgap": 1,
        "ygap": 1,
    }
    return [trace]
