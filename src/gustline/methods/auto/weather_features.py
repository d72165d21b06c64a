"""The weather around each time, as one row of numbers."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from gustline.barrier import Covariates, Input, Schema
from gustline.farm.farm import Floats

_HOURS = np.arange(-12, 13)
_SEASON_DAYS = 330
_SOFTENING = np.array([1, 2, 3, 4, 3, 2, 1]) / 16  # from three hours before to three after


@dataclass
class Features:
    """Named columns, each with the weight that it has in a distance between rows."""

    columns: dict[str, Floats] = field(default_factory=dict)
    weights: dict[str, float] = field(default_factory=dict)
    outside: list[str] = field(default_factory=list)  # those that are someone's forecast of the target
    trusted: list[str] = field(default_factory=list)  # of those, the ones fit to use as they are
    departures: list[str] = field(default_factory=list)  # those that are another wind less the main one

    def add(self, name: str, values: Floats, weight: float = 1.0) -> None:
        self.columns[name], self.weights[name] = values, weight

    def __getitem__(self, rows: np.ndarray | slice) -> Features:
        return replace(self, columns={name: values[rows] for name, values in self.columns.items()})

    def matrix(self) -> np.ndarray:
        return np.column_stack(list(self.columns.values())).astype(np.float32)


def main_input(schema: Schema) -> Input:
    """The forecast wind speed, or failing that the known-ahead column that says most."""
    return schema.ahead("speed") or schema.known[0]


def window(
    covariates: Covariates, column: Input, schema: Schema, hours: int, otherwise: Floats | float
) -> Floats:
    """The column from `hours` before each step to `hours` after; a gap takes the value nearer the middle."""
    values = covariates.get(column, np.arange(-hours, hours + 1) * schema.hour)
    values[:, hours] = np.where(np.isnan(values[:, hours]), otherwise, values[:, hours])
    for away in range(1, hours + 1):
        for side in (-1, 1):
            outer, inner = values[:, hours + side * away], values[:, hours + side * (away - 1)]
            np.copyto(outer, inner, where=np.isnan(outer))
    return values


def _wind_vectors(covariates: Covariates, schema: Schema, hours: int) -> tuple[Floats, Floats] | None:
    """Unit vectors of the wind's direction over a window; zero where it is unknown."""
    if (direction := schema.ahead("direction")) is None:
        return None
    angle = np.radians(window(covariates, direction, schema, hours, np.nan))
    return np.nan_to_num(np.sin(angle)), np.nan_to_num(np.cos(angle))


def _own_features(covariates: Covariates, schema: Schema) -> Features:
    """The site's own weather. Nearby hours count because forecasts get the timing of fronts wrong."""
    features, main = Features(), main_input(schema)
    wind = window(covariates, main, schema, int(_HOURS[-1]), main.mean)

    def over(first: int, last: int) -> Floats:
        return wind[:, (first <= _HOURS) & (last >= _HOURS)].mean(axis=1)

    now = over(0, 0)
    features.add("wind", now, 2)
    for hours in (-3, -2, -1, 1, 2, 3):
        features.add(f"wind {hours:+}h", over(hours, hours))
    features.add("wind within 1h", over(-1, 1), 2)
    for first, last in ((-3, 3), (-6, 6), (-12, -4), (4, 12)):
        features.add(f"wind {first:+}h to {last:+}h", over(first, last))
    features.add("wind trend", over(2, 2) - over(-2, -2))
    features.add("wind spread", wind[:, np.abs(_HOURS) <= 4].std(axis=1), 0.5)
    if (vectors := _wind_vectors(covariates, schema, 3)) is not None:
        for name, part in zip(("east", "north"), vectors, strict=True):
            features.add(name, part[:, 3], 2)
            features.add(f"{name} wind", part[:, 3] * now, 2)
            features.add(f"{name} wind within 3h", (part * wind[:, np.abs(_HOURS) <= 3]).mean(axis=1))
    for column in schema.known:
        if column is main or (vectors is not None and column.role in ("u", "v", "direction")):
            continue
        if column.role == "nearby":
            features.add(f":{column.name}", _departure(covariates, column, schema, now), 0.2)
            features.departures.append(f":{column.name}")
            continue
        if column.role == "spread" or (
            column.role not in ("speed", "forecast") and abs(column.correlation) < 0.5
        ):
            features.add(f":{column.name}", covariates.filled(column), 0.5)
            continue
        like_main = now * column.mean / main.mean if main.mean > 0 else column.mean
        values = window(covariates, column, schema, 3, like_main)
        features.add(f":{column.name}", values[:, 3])
        features.add(f":{column.name} within 1h", values[:, 2:5].mean(axis=1))
        if column.role == "speed":
            features.add(f":{column.name} shear", (now + 0.1) / (np.abs(values[:, 3]) + 0.1))
        else:
            features.add(f":{column.name} before", values[:, :3].mean(axis=1))
            features.add(f":{column.name} after", values[:, 4:].mean(axis=1))
        if column.role == "forecast" and column.mean > 0:
            # In the target's unit it is taken at its word; in any other, matched to the target's mean.
            alike = 0.7 < column.mean / (schema.mean * schema.scale) < 1.4
            share = 1 / schema.scale if alike else schema.mean / column.mean
            features.add(f":{column.name} as a share", np.sum(values * _SOFTENING, axis=1) * share)
            features.outside += list(features.columns)[-5:]
            if column.essential:
                features.trusted.append(features.outside[-1])
    if spreads := [features.columns[f":{each.name}"] for each in schema.known if each.role == "spread"]:
        features.add("ensemble spread", np.mean(spreads, axis=0), 0)
    if main.consensus is not None:
        _add_sources(features, covariates, main)

    day = 2 * np.pi * (covariates.seconds % 86400) / 86400
    features.add("day sine", np.sin(day))
    features.add("day cosine", np.cos(day))
    if schema.days >= _SEASON_DAYS:  # air density and stability follow the year
        year = 2 * np.pi * covariates.seconds / (365.25 * 86400)
        features.add("year sine", np.sin(year), 0.7)
        features.add("year cosine", np.cos(year), 0.7)
    features.add("run age", covariates.age, 0.5)
    return features


def _departure(covariates: Covariates, column: Input, schema: Schema, wind: Floats) -> Floats:
    """How much stronger a nearby point's wind is than its source's at the farm; 0 where either is unknown."""
    own = next((each for each in main_input(schema).parts if each.source == column.source), None)
    return np.nan_to_num(covariates.get(column) - (wind if own is None else covariates.get(own)))


def _add_sources(features: Features, covariates: Covariates, wind: Input) -> None:
    """Which sources are present, and how far they disagree."""
    consensus = wind.consensus
    assert consensus is not None
    shares = covariates.shares(wind)
    winds = (
        np.array([covariates.filled(part) for part in wind.parts]).T * consensus.slopes + consensus.offsets
    )
    squares = np.sum(shares.T * (winds - features.columns["wind"][:, None]) ** 2, axis=1)
    features.add("sources present", shares.sum(axis=0), 1)
    features.add("source disagreement", np.sqrt(squares), 0.5)


def all_features(
    covariates: Covariates, schema: Schema, neighbours: list[str], earlier_runs: int = 0
) -> Features:
    """The site's own weather, then the neighbours' wind. Where theirs is unknown, its own stands in."""
    features = _own_features(covariates, schema)
    own, main = features.columns["wind within 1h"], main_input(schema)
    older, now = covariates, features.columns["wind"]
    for age in range(1, earlier_runs + 1):  # where runs disagree, the truth is often between them
        older = older.earlier()
        change = np.nan_to_num(window(older, main, schema, 1, now).mean(axis=1) - own)
        features.add(f"run {age} earlier", change, 0.5)
        features.departures.append(f"run {age} earlier")
    winds = [own]
    for rank, name in enumerate(neighbours):
        theirs, there = schema.neighbours[name], covariates.at(name)
        speed = main_input(theirs)
        wind = window(there, speed, theirs, 1, own * speed.mean / (main.mean or 1.0))
        winds.append(wind.mean(axis=1))
        features.add(f"neighbour {rank}", winds[-1], 0.7)
        for side, part in zip(("east", "north"), _wind_vectors(there, theirs, 1) or (), strict=False):
            features.add(f"neighbour {rank} {side}", (part * wind).mean(axis=1), 0.4)
    if neighbours:
        features.add("nearest neighbours", np.mean(winds[:4], axis=0), 0.7)
        features.add("all neighbours", np.mean(winds, axis=0), 0.7)
    return features
