"""Learning how to combine several weather sources, and how to do without any of them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from gustline.barrier.schema import Consensus, Input
from gustline.farm.farm import Farm
from gustline.farm.power_curve import PowerCurve
from gustline.farm.site import OF_THE_PLAN, Column, Role
from gustline.support.arrays import Floats

_COMBINED: tuple[Role, ...] = (
    "speed",
    "direction",
    "temperature",
    "humidity",
    "pressure",
    "density",
    "cloud",
)
_FEWEST_ROWS = 100  # that sources must share to be compared row by row; fewer would fit noise
_LEAST_WEIGHT = 0.02  # so that even the worst source can serve alone
_TINY = 1e-9  # keeps a divisor, or a covariance's diagonal, above zero
_INTERVAL_QUANTILE = 0.8  # of the gaps between runs: so high that an uneven timetable is not late
_WITHHELD_SHARE = 0.3  # of the history: enough to learn a source's absence, while most rows have them all
_WITHHELD_SECONDS = 36 * 3600  # longer than a day-ahead forecast, and starting by day and by night in turn
_GOLDEN_SECTION = 0.6180339887  # its multiples, modulo 1, spread evenly however few are taken
_MOST_PATTERN_BITS = 16  # one for each source that may be hidden; keeps the patterns' numbers small


def combine(
    inputs: Sequence[Input], values: Mapping[str, Floats], target: Floats, farm: Farm
) -> tuple[list[Input], list[Input]]:
    """A consensus for each role that several sources have, and the `inputs` that still add something to it.

    `inputs` come strongest first, and `values` holds each at the steps of `target`.
    """
    winds = _best_of_each(inputs, "speed")
    if len(winds) < 2:
        return [], list(inputs)
    skills = _skill_weights(winds, values, target)
    weights = {wind.source: skill for wind, skill in zip(winds, skills, strict=True)}
    combined, replaced = [], set()
    for role in _COMBINED:
        parts = _best_of_each(inputs, role)
        if len(parts) < 2:
            continue
        by_source = np.array([values[part.name] for part in parts])
        consensus = _fit_consensus(parts, by_source, weights, farm)
        together = consensus(by_source, np.ones(by_source.shape))
        if role == "speed":
            consensus = replace(consensus, curve=PowerCurve.fit(together, target))
        if found := Input.measure(Column(f"{role} of all sources", role, known=True), together, target):
            combined.append(replace(found, consensus=consensus))
            if role != "speed":  # each source's own wind stays an input
                replaced |= {part.name for part in parts}
    return combined, [each for each in inputs if each.name not in replaced]


def _fit_consensus(
    parts: Sequence[Input], by_source: Floats, weights: Mapping[str, float], farm: Farm
) -> Consensus:
    """The consensus of one role's columns, whose values are the rows of `by_source`, the best first."""
    role = parts[0].role
    shares = np.array([weights.get(part.source, _LEAST_WEIGHT) for part in parts])
    offsets, slopes = np.array([_onto(by_source[0], each, role) for each in by_source]).T
    return Consensus(
        parts=tuple(parts),
        weights=shares / shares.sum(),
        offsets=offsets,
        slopes=slopes,
        intervals=tuple(_interval(farm, part.name) for part in parts),
        covariance=_covariance(by_source * slopes[:, None]) if role == "speed" else None,
    )


def _best_of_each(inputs: Sequence[Input], role: Role) -> list[Input]:
    best: dict[str, Input] = {}
    for each in inputs:
        if each.role == role:
            best.setdefault(each.source, each)
    return list(best.values())


def _skill_weights(winds: Sequence[Input], values: Mapping[str, Floats], target: Floats) -> Floats:
    """By regressing the target on each source's own power curve; by their errors, if they seldom overlap."""
    from scipy.optimize import nnls

    powers = np.array([PowerCurve.fit(values[each.name], target)(values[each.name]) for each in winds])
    squared_errors = np.nanmean((powers - target) ** 2, axis=1)
    weights = 1 / (squared_errors + _TINY) ** 2  # squared again, since sources share most of their error
    weights /= weights.sum()
    complete = np.isfinite(powers).all(axis=0) & np.isfinite(target)
    rows = int(complete.sum())
    if rows >= _FEWEST_ROWS:
        design, outcomes = powers[:, complete].T, target[complete]
        regressed, _ = nnls(design - design.mean(axis=0), outcomes - outcomes.mean())
        # The weights by error still count, as much as `_FEWEST_ROWS` rows of the regression.
        weights = rows * regressed / max(regressed.sum(), _TINY) + _FEWEST_ROWS * weights
    return np.maximum(weights / weights.sum(), _LEAST_WEIGHT)


def _onto(best: Floats, other: Floats, role: Role) -> tuple[float, float]:
    """The offset and slope that put `other` on the scale of `best`, from the times that both have."""
    both = np.isfinite(best) & np.isfinite(other)
    if both.sum() >= _FEWEST_ROWS:
        best, other = best[both], other[both]
    elif role != "speed":
        return 0.0, 1.0
    if role == "direction":
        mean_turn = np.angle(np.exp(1j * np.radians(best - other)).sum())  # the circular mean
        return float(np.degrees(mean_turn)), 1.0
    slope = float(np.nanstd(best) / (np.nanstd(other) or 1.0)) if role == "speed" else 1.0
    return float(np.nanmean(best) - slope * np.nanmean(other)), slope


def _covariance(winds: Floats) -> Floats | None:
    complete = np.isfinite(winds).all(axis=0)
    if complete.sum() < _FEWEST_ROWS:
        return None
    return np.cov(winds[:, complete]) + _TINY * np.eye(len(winds))


def _interval(farm: Farm, column: str) -> int:
    """The usual seconds between the runs that hold `column`; 0 if there are too few to tell."""
    runs = farm.sites[0].dated.get(column)
    arrived = () if runs is None else runs.usable[runs.usable <= farm.seconds(len(farm) - 1)]
    return int(np.quantile(np.diff(arrived), _INTERVAL_QUANTILE)) if len(arrived) > 2 else 0


def withheld(wind: Input | None, values: Mapping[str, Floats], farm: Farm) -> dict[str, np.ndarray]:
    """The steps at which training hides each column, so that models and bands know a source's absence.

    Some sources are hidden for a day and a half at a time, and only where another has the wind.
    """
    if wind is None or wind.consensus is None:
        return {}
    parts = wind.consensus.parts
    hidden = _hidden_sources(len(parts), farm)
    has_wind = np.isfinite([values[part.name] for part in parts])
    another_serves = (has_wind & ~hidden).any(axis=0)
    hidden &= another_serves
    by_source = {part.source: own for part, own in zip(parts, hidden, strict=True)}
    weather = [each for each in farm.columns if each.known and each.role not in ("forecast", *OF_THE_PLAN)]
    return {column.name: by_source[column.source] for column in weather if column.source in by_source}


def _hidden_sources(sources: int, farm: Farm) -> np.ndarray:
    """(sources, steps): true where hidden. The chosen blocks of time go through the subsets in turn."""
    block = np.arange(len(farm)) * farm.step // _WITHHELD_SECONDS
    # Spread evenly, not drawn, so that even a short history has every case in its right share.
    chosen = (block * _GOLDEN_SECTION + 0.5) % 1 < _WITHHELD_SHARE
    starts_block = np.append(False, np.diff(block) > 0)
    turn = np.cumsum(starts_block & chosen)
    subsets = 2 ** min(sources, _MOST_PATTERN_BITS) - 2  # all but "none" and "every source"
    pattern = np.where(chosen, 1 + turn % subsets, 0)  # a bit for each source
    return np.array([(pattern >> source) & 1 == 1 for source in range(sources)])
