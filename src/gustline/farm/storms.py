"""A site's own behaviour in storms: what it gives, and the wind at which it shuts down."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gustline.farm.generic_curve import CUT_OUT
from gustline.farm.power_curve import ENVELOPE_QUANTILE, IDLE, bin_quantiles
from gustline.farm.spans import cover, spans, triggered
from gustline.support.arrays import Floats, Mask

STORM = 20.0  # m/s from which turbines may turn down or stop to protect themselves
STRONGEST = 45.0  # m/s; a faster mean wind is taken for an anemometer's fault
_BINS = int(STRONGEST - STORM)  # of 1 m/s, since storms are rare
_FEWEST = 3  # readings in a bin, so that one odd reading does not decide it
_LIMITED = 0.15  # share under the top of its bin that marks a limit; a storm turns output down by less
_GUST = 3.0  # m/s under the cut-out at which a gust may already stop a turbine
_RESTART = 5.0  # m/s under the cut-out to which the wind may have to fall before it starts again


@dataclass(frozen=True)
class Storms:
    """What one site does from `STORM` upward."""

    knots: Floats  # m/s: the middles of the bins in which it usually runs
    shares: Floats  # its output there, as a share of the largest reading
    cut_out: float  # m/s; the usual `CUT_OUT` unless its readings say otherwise
    seen_to_stop: bool

    @classmethod
    def fit(cls, speed: Floats, share: Floats) -> Storms:
        """From the wind (m/s) and the output at every step."""
        in_storm = is_storm(speed) & np.isfinite(share)
        in_storm &= ~_down_already(share, stormy=speed >= STORM - _GUST)
        wind, output = speed[in_storm], share[in_storm]
        bins = (wind - STORM).astype(np.intp)
        running = output > IDLE
        readings = np.bincount(bins, minlength=_BINS)
        readings_running = np.bincount(bins[running], minlength=_BINS)
        runs = (readings_running >= _FEWEST) & (2 * readings_running >= readings)
        knots = STORM + np.flatnonzero(runs) + 0.5

        upper = bin_quantiles(bins[running], output[running], _BINS, ENVELOPE_QUANTILE)
        unlimited = running & (output >= upper[bins] - _LIMITED)
        medians = bin_quantiles(bins[unlimited], output[unlimited], _BINS, 0.5)[runs]
        # Output only falls as a storm grows, so a bin that lies under a later one was limited.
        shares = np.maximum.accumulate(medians[::-1])[::-1]

        runs_to = float(knots[-1]) + 0.5 if len(knots) else STORM
        beyond = wind >= runs_to
        stops = wind[beyond & ~running]
        seen_to_stop = bool(len(stops) >= _FEWEST and 2 * len(stops) > np.count_nonzero(beyond))
        cut_out = max(runs_to, CUT_OUT)
        if seen_to_stop:
            cut_out = min(cut_out, float(stops.min()))
        return cls(knots, shares, cut_out, seen_to_stop)

    def may_shut_down(self, speed: Floats, share: Floats) -> Mask:
        """The steps from when the wind nears the cut-out until it has eased enough for a restart.

        A stop that began before then is not the storm's doing, and is left out.
        """
        _, onset, end = triggered(speed >= self.cut_out - _RESTART, speed >= self.cut_out - _GUST)
        stormy = cover(onset, end, len(speed))
        return stormy & ~_down_already(share, stormy)


def is_storm(speed: Floats) -> Mask:
    return (speed >= STORM) & (speed < STRONGEST)


def _down_already(share: Floats, stormy: Mask) -> Mask:
    """The stops that began outside the `stormy` steps."""
    first, end = spans(share <= IDLE)
    began_outside = ~stormy[first]
    return cover(first[began_outside], end[began_outside], len(share))
