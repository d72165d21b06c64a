"""Noticing an outage or a change of capacity: output as a multiple of what the wind should give.

The multiple is the hidden state of a Markov chain that rarely jumps, filtered over the last week.
The longer it has stood away from one, the longer it is expected to stay there.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gustline.barrier.schema import correlation
from gustline.farm.power_curve import PowerCurve
from gustline.support.arrays import Floats
from gustline.support.records import record

WEEK_HOURS = 168  # hourly readings that the filter looks at
_BLOCK = 3  # hours to a step of the filter, which saves time
# The states: normal running first, then an outage, each tenth of the farm, and added capacity.
_LEVELS = np.array([1, 0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.15, 1.3, 1.5, 2])
_NORMAL_AT_FIRST, _CHANGED_AT_FIRST = 0.99, 0.01  # the probabilities at the week's start
_JUMP = _BLOCK / (24 * 90)  # chance per block that the level changes: once a season
_JUMP_AGAIN = 10  # how much likelier a changed level is to change again, as when turbines return in turn
_RETURN = _BLOCK / (24 * 7)  # chance per block that a changed level goes back to one: within a week
_NOISE = 0.02  # of capacity: the least scatter, since even a stopped farm seldom reads exactly zero
_OUTLIER = 5  # standard deviations, beyond which a reading counts no more, so that one spike cannot decide
_AUTOCORRELATION_RANGE = (0.5, 0.95)  # so that from 3 to 39 hours make one independent observation
_ISSUES_IN_CACHE = 32  # so few that their likelihoods stay in the processor's cache
_SHORT_STOP_HOURS = 12  # a change that is older is expected to go on for far longer than it has so far


@record("yardstick")
@dataclass(frozen=True)
class NormalBehaviour:
    """How closely output follows one estimate of it in normal running."""

    curve: PowerCurve
    independence: float  # how much of a new observation each hour's error is

    @classmethod
    def fit(cls, inputs: Floats, outcomes: Floats, discount: float = 1.0) -> NormalBehaviour:
        """From two columns each: a reading, and the one an hour before it."""
        curve = PowerCurve.fit(inputs[:, 0], outcomes[:, 0])
        errors = outcomes - curve(inputs)
        autocorrelation = float(np.clip(correlation(errors[:, 0], errors[:, 1]), *_AUTOCORRELATION_RANGE))
        # The effective sample size of a first-order autoregression, for each sample.
        return cls(curve, discount * (1 - autocorrelation) / (1 + autocorrelation))


def level_now(readings: Floats, estimates: list[tuple[NormalBehaviour, Floats]]) -> tuple[Floats, Floats]:
    """The level, and the hours for which it has held, from a row of readings per issue, newest first.

    `estimates` are inputs at the same times, the more exact last; each is used where it is known.
    """
    likelihoods = []
    for first in range(0, len(readings), _ISSUES_IN_CACHE):
        part = slice(first, first + _ISSUES_IN_CACHE)
        likelihoods.append(_likelihoods(readings[part], [(normal, each[part]) for normal, each in estimates]))
    probability, weighted_age = _forward_filter(np.concatenate(likelihoods, axis=2))
    level = np.sum(probability * _LEVELS[:, None], axis=0)
    departure = np.abs(_LEVELS - 1)[:, None]  # the larger a change, the more its age counts
    mean_departure = np.maximum(np.sum(probability * departure, axis=0), 1e-12)  # never zero: it divides
    duration = np.sum(weighted_age * departure, axis=0) / mean_departure
    # Rounded, so that the last bits do not depend on which issues are filtered together.
    return np.round(level, 4), np.round(duration, 2)


def _likelihoods(readings: Floats, estimates: list[tuple[NormalBehaviour, Floats]]) -> Floats:
    """Gaussian likelihoods (blocks, levels, issues), oldest block first, relative to the best level's."""
    expected = np.zeros(readings.shape, dtype=np.float32)
    spread = np.zeros_like(expected)
    weight = np.zeros_like(expected)
    for normal, inputs in estimates:
        usable = np.isfinite(inputs) & np.isfinite(readings)
        expected[usable] = normal.curve(inputs[usable])
        spread[usable] = normal.curve.spread(inputs[usable])
        weight[usable] = normal.independence
    readings = np.nan_to_num(readings).astype(np.float32)
    levels = _LEVELS.astype(np.float32)[:, None, None]
    variance = (levels * spread) ** 2 + np.float32(_NOISE**2)
    squared_score = np.minimum((readings - levels * expected) ** 2 / variance, _OUTLIER**2)
    log_by_hour = -0.5 * weight * (squared_score + np.log(variance))
    log_by_block = log_by_hour[:, :, ::_BLOCK].astype(np.float64)
    for hour in range(1, _BLOCK):
        log_by_block += log_by_hour[:, :, hour::_BLOCK]
    oldest_first = log_by_block.transpose(2, 0, 1)[::-1]
    return np.exp(oldest_first - oldest_first.max(axis=1, keepdims=True))


def _forward_filter(likelihoods: Floats) -> tuple[Floats, Floats]:
    """Each level's probability at the end, and that times the hours since it began: (levels, issues)."""
    probability = np.full(likelihoods.shape[1:], _CHANGED_AT_FIRST / len(_LEVELS))
    probability[0] = _NORMAL_AT_FIRST
    weighted_age = np.zeros_like(probability)
    for likelihood in likelihoods:
        # Predict: a changed level may return to one, and any level may jump.
        changed = probability[1:].sum(axis=0)
        probability[1:] *= 1 - _RETURN
        probability[0] += _RETURN * changed
        probability += _JUMP / len(_LEVELS) * (1 + _JUMP_AGAIN * changed)
        weighted_age = weighted_age * (1 - _RETURN) + _BLOCK * probability
        # Update by the block's readings.
        probability *= likelihood
        weighted_age *= likelihood
        total = probability.sum(axis=0)
        probability /= total
        weighted_age /= total
    return probability, weighted_age


def level_ahead(level: Floats, duration: Floats, lead_hours: Floats) -> Floats:
    """The level some hours on: a stop of three hours fades in about five, one of three days in weeks."""
    decay_hours = 1 + duration + duration**2 / _SHORT_STOP_HOURS
    return 1 + (level - 1) * np.exp(-lead_hours / decay_hours)
