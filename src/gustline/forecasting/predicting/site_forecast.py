"""One site's forecast, step by step, for one issue or many."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gustline.forecasting.uncertainty.dependence import Dependence
from gustline.support.arrays import Floats, Ints, Mask
from gustline.support.records import record


@record("site-forecast")
@dataclass(frozen=True)
class SiteForecast:
    """Values are in the target's unit, and after the site's own plan.

    A row is one slot of one step after one issue. A step is a single slot, unless there is a plan and the
    product's periods are shorter.
    """

    site: str
    capacity: float
    steps_ahead: int
    slots: int
    dependence: Dependence
    # A value for each issue.
    issued: Ints  # the grid step of the last reading that it may see
    last: Floats  # that reading, or where it is missing, the forecast for the first step
    far_outside: Floats  # the share of the last day's outcomes that fell outside their 99% band
    # A value for each issue and step.
    stale: Ints  # the steps from the last valid reading to the issue
    without_weather: Mask  # the method's weather was missing, so a fallback served
    # A value for each row.
    columns: dict[str, Floats]  # of the forecast table
    curve: np.ndarray | None  # (rows, Z): the quantiles that scenarios are drawn from, if any are needed
    # These explain a single forecast. A backtest does without them.
    effects: dict[str, Floats] | None  # what each stage added to the column `forecast`, by its name
    normal_mean: Floats | None  # as in `Draft`
    cause: Ints | None

    @property
    def rows_per_issue(self) -> int:
        return self.steps_ahead * self.slots

    @classmethod
    def joined(cls, parts: Sequence[SiteForecast]) -> SiteForecast:
        """The parts' issues one after the other."""
        return _combined(parts, np.concatenate) if len(parts) > 1 else parts[0]

    def reordered(self, order: Ints) -> SiteForecast:
        """The issues in another order."""

        def reorder(arrays: list[np.ndarray]) -> np.ndarray:
            (values,) = arrays
            return values.reshape(len(order), -1)[order].reshape(values.shape)

        return _combined([self], reorder)


def _combined(
    parts: Sequence[SiteForecast], combine: Callable[[list[np.ndarray]], np.ndarray]
) -> SiteForecast:
    """The first part, with each of its arrays made by `combine` from that array of all the parts."""
    changes: dict[str, Any] = {}
    for field, value in vars(parts[0]).items():
        values = [getattr(part, field) for part in parts]
        if isinstance(value, np.ndarray):
            changes[field] = combine(values)
        elif isinstance(value, dict):
            changes[field] = {key: combine([arrays[key] for arrays in values]) for key in value}
    return replace(parts[0], **changes)
