"""Lost output: stops and curtailment, found by what the wind would have given."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gustline.farm.envelope import Envelope
from gustline.farm.expected_output import ExpectedOutput, expected_output
from gustline.farm.power_curve import IDLE
from gustline.farm.site import Layout, Site
from gustline.farm.spans import cover, spans, triggered
from gustline.farm.storms import is_storm
from gustline.farm.stuck import CALM, stuck
from gustline.support.arrays import Floats, Mask

_HOUR = 3600

# A single reading can be judged by a measured wind that explains this share of the output's deviation.
# Frequent limits hide that, so it is also enough that the wind explains normal running very well.
_CLOSE, _CLOSE_WHEN_NORMAL = 0.6, 0.8

# A reading is short when it lies under the envelope by both a share of the largest reading and a number of
# standard deviations. Wakes and air density move healthy output by a few of those for hours on end, so a
# spell of short readings counts only if one of them is far short.
_SHORT_SHARE, _SHORT_SIGMAS = 0.07, 2.5
_FAR_SHORT_SHARE, _FAR_SHORT_SIGMAS = 0.1, 5.0

# A limit stands while the wind comes and goes, so near a limited reading less evidence will do.
_UNDER_LIMIT = 0.03  # share of the largest reading
_LIMIT_LASTS = 6 * _HOUR


@dataclass(frozen=True)
class Rules:
    """How plain a stop or a level output must be to count. Outputs are shares of the largest reading."""

    good_wind: float  # the expected output from which standing still is a stop
    stop_seconds: int
    shortfall: float  # of level output, under the expected
    level_seconds: int
    level_within: float


_MEASURED = Rules(good_wind=0.1, stop_seconds=0, shortfall=0.12, level_seconds=_HOUR, level_within=0.04)
_CAUTIOUS = Rules(
    good_wind=0.4, stop_seconds=3 * _HOUR, shortfall=0.25, level_seconds=3 * _HOUR, level_within=0.02
)


@dataclass(frozen=True)
class Losses:
    """What the wind says of one site's readings, per grid step."""

    stopped: Mask
    curtailed: Mask
    normal: Floats | None  # the envelope, as shares; None unless a measured wind fits closely


def find_losses(farm: Layout, site: Site, share: Floats, is_stuck: Mask) -> Losses | None:
    """Stops and curtailment, by the wind that best explains `share`; None if there is no such wind."""
    wind = expected_output(farm, site, share)
    if wind is None:
        return None
    if not wind.observed:
        return _plain_losses(wind, share, farm.step)
    is_frozen = stuck(wind.speed, farm.step, CALM, np.inf)  # the anemometer, that is
    envelope = Envelope.fit(wind.speed, np.where(is_stuck | is_frozen, np.nan, share))
    if envelope is None or (wind.explained < _CLOSE and envelope.explained < _CLOSE_WHEN_NORMAL):
        return _plain_losses(wind, share, farm.step)

    normal = envelope.shares(wind.speed)
    may_shut_down = envelope.storms.may_shut_down(wind.speed, share)
    expected = np.where(may_shut_down, np.nan, normal)
    # An outage is still one when it lasts into a storm stronger than the site's readings cover.
    down_in_storm = (share <= IDLE) & np.isnan(normal) & is_storm(wind.speed) & ~may_shut_down
    is_short = short(share, expected, envelope.scatter(wind.speed))
    is_short &= (share > IDLE) & ~is_stuck & ~is_frozen
    limited = is_short | held_level(share, expected, farm.step, _MEASURED)
    normal[is_frozen] = np.nan
    return Losses(
        stopped=stopped(share, expected, farm.step, _MEASURED) | down_in_storm,
        curtailed=limited | at_same_limit(share, expected, limited, farm.step),
        normal=normal,
    )


def _plain_losses(wind: ExpectedOutput, share: Floats, step: int) -> Losses:
    """Only long and deep losses, for a wind by which a single reading cannot be judged."""
    usual = wind.shares()
    return Losses(stopped(share, usual, step, _CAUTIOUS), held_level(share, usual, step, _CAUTIOUS), None)


def stopped(share: Floats, expected: Floats, step: int, rules: Rules) -> Mask:
    """No output although the wind would give some. Both arrays are shares of the largest reading."""
    first, end = spans((share <= IDLE) & (expected >= rules.good_wind))
    long = (end - first) * step >= rules.stop_seconds
    return cover(first[long], end[long], len(share))


def held_level(share: Floats, expected: Floats, step: int, rules: Rules) -> Mask:
    """Output held level, well below what the wind would give."""
    below = (share > IDLE) & (expected - share >= rules.shortfall)
    first, end = spans(below[1:] & below[:-1] & (np.abs(np.diff(share)) <= rules.level_within / 2))
    long = end - first + 1 >= max(3, rules.level_seconds // step)
    first, end = first[long], end[long] + 1
    ranges = np.array([np.ptp(share[a:b]) for a, b in zip(first, end, strict=True)])
    level = ranges <= rules.level_within
    return cover(first[level], end[level], len(share))


def short(share: Floats, expected: Floats, scatter: Floats) -> Mask:
    """Spells of output, level or not, further under the expected than the site's `scatter` explains."""
    shortfall = expected - share
    is_short = (shortfall >= _SHORT_SHARE) & (shortfall >= _SHORT_SIGMAS * scatter)
    is_far_short = (shortfall >= _FAR_SHORT_SHARE) & (shortfall >= _FAR_SHORT_SIGMAS * scatter)
    first, _, end = triggered(is_short, is_far_short)
    return cover(first, end, len(share))


def at_same_limit(share: Floats, expected: Floats, limited: Mask, step: int) -> Mask:
    """Readings a little under the expected, at the level of a `limited` one shortly before or after."""
    found = np.zeros(len(share), dtype=bool)
    limits = np.flatnonzero(limited)
    if len(limits) == 0:
        return found
    steps = np.flatnonzero((share > IDLE) & (expected - share >= _UNDER_LIMIT))
    following = np.searchsorted(limits, steps)
    for nearest in (limits.take(following - 1, mode="clip"), limits.take(following, mode="clip")):
        is_recent = np.abs(steps - nearest) * step <= _LIMIT_LASTS
        is_level = np.abs(share[steps] - share[nearest]) <= _MEASURED.level_within / 2
        found[steps[is_recent & is_level]] = True
    return found
