"""Learning how to combine several weather sources, and how to do without any of them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from gustline.barrier.schema import Consensus, Input
from gustline.farm.farm import Column, Farm, Floats, Role
from gustline.farm.power_curve import PowerCurve

_COMBINED: tuple[Role, ...] = (
    "speed",
    "direction",
    "temperature",
    "humidity",
    "pressure",
    "density",
    "cloud",
)
_FEWEST_ROWS = 100
_LEAST_WEIGHT = 0.02  # so that even the worst source can serve alone
_WITHHELD_SHARE, _WITHHELD_SECONDS = 0.3, 36 * 3600


def combine(
    inputs: Sequence[Input], values: Mapping[str, Floats], target: Floats, farm: Farm
) -> tuple[list[Input], list[Input]]:
    """A consensus for each role that several sources have, and the `inputs` that still add something to it.

    `inputs` come strongest first, and `values` holds each at the steps of `target`.
    """
    winds = _best_of_each(inputs, "speed")
    if len(winds) < 2:
        return [], list(inputs)
    weights = dict(zip((wind.source for wind in winds), _skill_weights(winds, values, target), strict=True))
    combined, spent = [], set()
    for role in _COMBINED:
        if len(parts := _best_of_each(inputs, role)) < 2:
            continue
        own = np.array([values[part.name] for part in parts])
        shares = np.array([weights.get(part.source, _LEAST_WEIGHT) for part in parts])
        offsets, slopes = np.array([_onto(own[0], each, role) for each in own]).T
        intervals = tuple(_interval(farm, part.name) for part in parts)
        consensus = Consensus(tuple(parts), shares / shares.sum(), offsets, slopes, intervals)
        if role == "speed":
            consensus = replace(consensus, covariance=_covariance(own * slopes[:, None]))
        together = consensus(own, np.ones(own.shape))
        if role == "speed":
            consensus = replace(consensus, curve=PowerCurve.fit(together, target))
        if found := Input.measure(Column(f"{role} of all sources", role, True), together, target):
            combined.append(replace(found, consensus=consensus))
            spent |= {part.name for part in parts if role != "speed"}
    return combined, [each for each in inputs if each.name not in spent]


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
    weights = 1 / (np.nanmean((powers - target) ** 2, axis=1) + 1e-9) ** 2
    weights /= weights.sum()
    complete = np.isfinite(powers).all(axis=0) & np.isfinite(target)
    if (rows := int(complete.sum())) >= _FEWEST_ROWS:
        design, outcomes = powers[:, complete].T, target[complete]
        found, _ = nnls(design - design.mean(axis=0), outcomes - outcomes.mean())
        weights = rows * found / max(found.sum(), 1e-9) + _FEWEST_ROWS * weights
    return np.maximum(weights / weights.sum(), _LEAST_WEIGHT)


def _onto(best: Floats, other: Floats, role: Role) -> tuple[float, float]:
    """The offset and slope that put `other` on the scale of `best`, from the times that both have."""
    both = np.isfinite(best) & np.isfinite(other)
    if both.sum() >= _FEWEST_ROWS:
        best, other = best[both], other[both]
    elif role != "speed":
        return 0.0, 1.0
    if role == "direction":
        return float(np.degrees(np.angle(np.exp(1j * np.radians(best - other)).sum()))), 1.0
    slope = float(np.nanstd(best) / (np.nanstd(other) or 1.0)) if role == "speed" else 1.0
    return float(np.nanmean(best) - slope * np.nanmean(other)), slope


def _covariance(winds: Floats) -> Floats | None:
    complete = np.isfinite(winds).all(axis=0)
    return np.cov(winds[:, complete]) + 1e-9 * np.eye(len(winds)) if complete.sum() >= _FEWEST_ROWS else None


def _interval(farm: Farm, column: str) -> int:
    runs = farm.sites[0].dated.get(column)
    arrived = () if runs is None else runs.usable[runs.usable <= farm.seconds(len(farm) - 1)]
    return int(np.quantile(np.diff(arrived), 0.8)) if len(arrived) > 2 else 0


def withheld(wind: Input | None, values: Mapping[str, Floats], farm: Farm) -> dict[str, np.ndarray]:
    """The steps at which training hides each column, so that models and bands know a source's absence.

    Some sources are hidden for a day and a half at a time, and only where another has the wind.
    """
    if wind is None or wind.consensus is None:
        return {}
    parts = wind.consensus.parts
    block = np.arange(len(farm)) * farm.step // _WITHHELD_SECONDS
    # Low-discrepancy sequences, so that even a short history has every case in its right share.
    chosen = (block * 0.6180339887 + 0.5) % 1 < _WITHHELD_SHARE
    turn = np.cumsum(np.append(False, np.diff(block) > 0) & chosen)
    pattern = np.where(chosen, 1 + turn % (2 ** min(len(parts), 16) - 2), 0)
    hidden = np.array([(pattern >> place) & 1 == 1 for place in range(len(parts))])
    hidden &= (np.isfinite([values[part.name] for part in parts]) & ~hidden).any(axis=0)
    by_source = {part.source: own for part, own in zip(parts, hidden, strict=True)}
    weather = [each for each in farm.columns if each.known and each.role not in ("forecast", "availability")]
    return {column.name: by_source[column.source] for column in weather if column.source in by_source}
