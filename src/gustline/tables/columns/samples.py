"""What a column's values say about whether it is wind output. Judged on a sample of the rows."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from gustline.support.arrays import Floats, Ints
from gustline.tables.rows import Records

_SAMPLE = 3000
_FEWEST = 24  # readings; fewer show nothing
_DAY = 86400

IDLE = "is nearly always zero"


class ColumnSamples:
    """The same rows of every column, in the order of each site's times."""

    def __init__(self, parts: Sequence[Records]) -> None:
        self._parts = parts

    @cached_property
    def _rows(self) -> list[Ints]:
        total = sum(map(len, self._parts))
        random = np.random.default_rng(0)  # evenly spaced rows could all be one turbine's, or one hour's
        every = []
        for part in self._parts:
            size = max(2, _SAMPLE * len(part) // total)
            rows = np.arange(len(part)) if size >= len(part) else random.choice(len(part), size, False)
            sites = part.sites.codes[rows] if part.sites else np.zeros(len(rows))
            every.append(rows[np.lexsort((part.seconds[rows], sites))])
        return every

    @cached_property
    def _times(self) -> tuple[Ints, Ints]:
        """Each sampled row's time, and a number for the table and site that it belongs to."""
        pairs = list(zip(self._parts, self._rows, strict=True))
        sites = [part.sites.codes[rows] if part.sites else 0 * rows for part, rows in pairs]
        series = [codes * len(pairs) + number for number, codes in enumerate(sites)]
        return np.concatenate([part.seconds[rows] for part, rows in pairs]), np.concatenate(series)

    def values(self, name: str) -> Floats:
        return np.concatenate(
            [
                part.values[name][rows] if name in part.values else np.full(len(rows), np.nan)
                for part, rows in zip(self._parts, self._rows, strict=True)
            ]
        )

    def high(self, name: str) -> float:
        """A value that the column often comes near, but seldom exceeds."""
        values = self.values(name)
        return 0.0 if np.isnan(values).all() else float(np.nanquantile(values, 0.95))

    def objection(self, name: str) -> str:
        """Why the column does not look like wind output, as the end of a sentence; empty if it does."""
        values = self.values(name)
        read = ~np.isnan(values)
        values, seconds, series = values[read], self._times[0][read], self._times[1][read]
        changes = np.diff(values)[np.diff(series) == 0]
        if len(changes) < _FEWEST - 1:
            return ""
        if np.mean(values == 0) > 0.9:
            return IDLE
        if np.mean(changes != 0) < 0.05:
            return "hardly changes"
        if int(np.sum(changes > 0)) > max(2 * _FEWEST, 50 * int(np.sum(changes < 0))):
            return "only ever rises"
        hours, peaks = seconds % _DAY // 3600, np.zeros(24)
        np.maximum.at(peaks, hours, values)
        dark = (peaks <= 0.01 * np.quantile(values, 0.95)) & (np.bincount(hours, minlength=24) >= 4)
        return "is zero every night" if np.ptp(seconds) > 4 * _DAY and np.count_nonzero(dark) >= 5 else ""

    def curve_fit(self, name: str, speed: str) -> float | None:
        """How closely the column follows a power curve of `speed`, from 0 to 1; None if too few rows show."""
        output, wind = self.values(name), self.values(speed)
        both = ~np.isnan(output) & (wind >= 0)
        if np.count_nonzero(both) < 2 * _FEWEST:
            return None
        output, wind = output[both], wind[both]
        order = np.argsort(wind, kind="stable")
        calm, windy = order[: len(order) // 5], order[-len(order) // 5 :]
        low, high = np.median(wind[calm]), np.median(wind[windy])
        if high <= 1.3 * low:
            return None
        # Power falls away much faster than the wind. Rotor speed and a second anemometer do not.
        top = np.median(output[windy])
        if top <= 0 or np.median(output[calm]) / top > 0.75 * low / high:
            return 0.0
        ranks = [np.searchsorted(np.sort(values), values) for values in (wind, output)]
        return max(0.0, float(np.asarray(np.corrcoef(ranks))[0, 1]))
