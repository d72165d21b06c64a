"""Noticing an outage or a change of capacity: output as a multiple of what the wind should give.

The multiple is the hidden state of a Markov chain that rarely jumps, filtered over the last week.
The longer it has stood away from one, the longer it is expected to stay there.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gustline.barrier.schema import correlation
from gustline.farm.farm import Floats
from gustline.farm.power_curve import PowerCurve
from gustline.support.records import record

SAMPLES = 168  # hourly readings that the filter looks at
_BLOCK = 3
_LEVELS = np.array([1, 0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.15, 1.3, 1.5, 2])
_JUMP = _BLOCK / (24 * 90)  # chance per block that the level changes: once a season
_RETURN = _BLOCK / (24 * 7)  # chance per block that a changed level goes back to one
_NOISE = 0.02


@record("yardstick")
@dataclass(frozen=True)
class NormalBehaviour:
    """How closely output follows one estimate of it in normal running."""

    curve: PowerCurve
    independence: float  # how much of a new observation each hour's error is

    @classmethod
    def fit(cls, inputs: Floats, outcomes: Floats, trust: float = 1.0) -> NormalBehaviour:
        """From two columns each: a reading, and the one an hour before it."""
        curve = PowerCurve.fit(inputs[:, 0], outcomes[:, 0])
        errors = outcomes - curve(inputs)
        memory = float(np.clip(correlation(errors[:, 0], errors[:, 1]), 0.5, 0.95))
        return cls(curve, trust * (1 - memory) / (1 + memory))


def level_now(readings: Floats, estimates: list[tuple[NormalBehaviour, Floats]]) -> tuple[Floats, Floats]:
    """The level, and the samples for which it has held, from a row of readings per issue, newest first.

    `estimates` are inputs at the same times, the more exact last; each is used where it is known.
    """
    expected, spread, weight = (np.zeros(readings.shape, dtype=np.float32) for _ in range(3))
    for normal, inputs in estimates:
        usable = np.isfinite(inputs) & np.isfinite(readings)
        expected[usable] = normal.curve(inputs[usable])
        spread[usable] = normal.curve.spread(inputs[usable])
        weight[usable] = normal.independence
    readings, levels = np.nan_to_num(readings).astype(np.float32), _LEVELS.astype(np.float32)[:, None, None]
    variance = (levels * spread) ** 2 + np.float32(_NOISE**2)
    misfit = np.minimum((readings - levels * expected) ** 2 / variance, 25)
    evidence = (-0.5 * weight * (misfit + np.log(variance))).reshape(len(_LEVELS), len(readings), -1, _BLOCK)
    evidence = evidence.sum(axis=3, dtype=np.float64).transpose(2, 0, 1)[::-1]
    likelihood = np.exp(evidence - evidence.max(axis=1, keepdims=True))

    belief = np.full((len(_LEVELS), len(readings)), 0.01 / len(_LEVELS))
    belief[0] = 0.99
    held = np.zeros_like(belief)  # samples since the level began, times the belief in it
    for block in likelihood:
        changed = belief[1:].sum(axis=0)
        belief[1:] *= 1 - _RETURN
        belief[0] += _RETURN * changed
        belief += _JUMP / len(_LEVELS) * (1 + 10 * changed)
        held = (held * (1 - _RETURN) + _BLOCK * belief) * block
        belief *= block
        total = belief.sum(axis=0)
        belief /= total
        held /= total
    away = np.abs(_LEVELS - 1)[:, None]
    duration = np.sum(held * away, axis=0) / np.maximum(np.sum(belief * away, axis=0), 1e-12)
    return np.round(np.sum(belief * _LEVELS[:, None], axis=0), 4), np.round(duration, 2)


def level_ahead(level: Floats, duration: Floats, lead: Floats) -> Floats:
    """The level `lead` samples on: a stop of three hours fades in four, one of three days in weeks."""
    return 1 + (level - 1) * np.exp(-lead / (1 + duration + duration**2 / 12))
