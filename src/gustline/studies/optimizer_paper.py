"""The IWOA paper's table 2, and what counts as reproducing it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

CITATION = (
    'Zhang Dewang, Chen Zhigeng, Zhang Zhichao and Zhou Yu, "Interval prediction method of wind power based '
    'on IWOA-FLN", doi:10.19457/j.1001-2095.dqcd23021'
)
RUNS = 50


class Published(NamedTuple):
    mean: float
    deviation: float
    best: float


TABLE_2 = {
    ("f1", "woa"): Published(1.92e-74, 9.86e-74, 9.49e-87),
    ("f1", "iwoa"): Published(1.66e-147, 8.92e-147, 5.58e-162),
    ("f2", "woa"): Published(1.94e-50, 7.13e-50, 8.43e-58),
    ("f2", "iwoa"): Published(3.73e-99, 9.55e-99, 2.41e-112),
    ("f3", "woa"): Published(27.9, 0.442, 26.9),
    ("f3", "iwoa"): Published(6.56e-2, 1.26e-1, 2.23e-6),
    ("f4", "woa"): Published(5.92e-17, 3.19e-16, 0),  # the deviation is printed as 3019E-16
    ("f4", "iwoa"): Published(0, 0, 0),
    ("f5", "woa"): Published(5.03e-1, 1.85e-1, 1.56e-1),
    ("f5", "iwoa"): Published(3.16e-3, 6.25e-3, 6.84e-8),
    ("f6", "woa"): Published(2.11e-2, 1.77e-2, 0),
    ("f6", "iwoa"): Published(0, 0, 0),
}


class Reading(NamedTuple):
    """Another way in which the paper's authors may have coded an optimiser."""

    method: str
    options: Mapping[str, Any]
    explanation: str


READINGS = {
    "woa, MATLAB draws": Reading(
        "woa",
        {"mixed_leader": True, "spiral_widening": 1},
        "The widely copied MATLAB code of WOA departs from the printed equations: its random search follows "
        "a different whale in each dimension, and the spiral's l ranges down to -2 instead of -1.",
    ),
    "iwoa, collapsed map": Reading(
        "iwoa",
        {"keep_chaos": False},
        "Coded as printed, the Tent map loses a bit at each step and is 0 within some 55 steps. The chaotic "
        "whale then stays in a corner of the box.",
    ),
    "iwoa, one Tent value": Reading(
        "iwoa",
        {"scalar_chaos": True},
        "Eq. 9 is written for a single number. If it serves all dimensions, the chaotic whale moves along "
        "the diagonal of the box.",
    ),
}

VANISHING, _ROUNDING = 1e-30, 1e-13
RULE = (
    "A mean agrees if it is within three standard errors of the published one, going by the published "
    "deviation. Means below 1e-30 are set by the slowest run and vary by orders of magnitude, so there the "
    "exponents must be within 5%. Where the paper has 0, differences below 1e-13 are rounding."
)


def compare(mean: float, runs: int, published: Published) -> str:
    """Whether `mean` "agrees" with the published one by `RULE`, or is "lower" or "higher"."""
    if 0 < published.mean < VANISHING:
        agrees = mean > 0 and abs(math.log10(mean) / math.log10(published.mean) - 1) <= 0.05
    else:
        error = published.deviation * math.sqrt(1 / RUNS + 1 / runs)
        agrees = abs(mean - published.mean) <= max(3 * error, _ROUNDING)
    return "agrees" if agrees else "lower" if mean < published.mean else "higher"
