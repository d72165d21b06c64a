"""The warning that Gustline has cut a forecast on its own judgement, with both figures."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gustline.farm.farm import Farm
from gustline.forecasting.checks.feed_warnings import LARGE_ERRORS, NO_OUTPUT
from gustline.forecasting.products.periods import overlaps
from gustline.forecasting.products.product import Product
from gustline.forecasting.products.request import SiteRequest
from gustline.forecasting.sites.forecast import Delivery
from gustline.forecasting.stages.plan import pieces_ahead
from gustline.forecasting.stages.shared_limit import share_let_through
from gustline.forecasting.stages.uncut import Cause
from gustline.support.arrays import Floats, Ints
from gustline.support.diagnostics import Diagnostic, WarningKind
from gustline.support.words import Option, Words

_LARGE_CUT = 0.25
_LEAST_CUT = 0.1  # of capacity, on average; a quarter of a calm day's output is within the usual error

FORECAST_CUT = WarningKind(
    "forecast-cut",
    "Low output, a ceiling or frost takes over a quarter off the forecast, and a tenth of capacity",
    "Is the lower figure. [The plan](plan.md#the-past) can say that the site is whole again.",
)
_REASONS = {
    Cause.LOW_OUTPUT: "output has lately been low for the wind, as in an outage or with ice",
    Cause.FROST: "frost is forecast, in which this site has lost output before",
    Cause.CEILING: "output has lately stayed under a ceiling in good wind",
}


@dataclass(frozen=True)
class LargeCut:
    """One site's mean output over the periods delivered, after the plan."""

    site: str
    forecast: float
    uncut: float
    unit: str
    cause: Cause

    @property
    def figures(self) -> str:
        forecast, uncut = (_amount(value, self.uncut, self.unit) for value in (self.forecast, self.uncut))
        return f"The forecast is cut to a mean of {forecast}, from {uncut} in normal running"

    @property
    def remedy(self) -> Words:
        if self.cause == Cause.FROST:
            return "Check the blades and the forecast temperature."
        return "If the site is whole again, give " + Option("plan") + " a row with an availability of 100%."

    def among(self, warnings: Sequence[Diagnostic]) -> list[Diagnostic]:
        """The site's `warnings` with this cut said once: within one about the same fault, if there is one."""
        said = list(warnings)
        for place, each in enumerate(said):
            if each.code in (NO_OUTPUT.code, LARGE_ERRORS.code):
                said[place] = replace(each, message=each.message + f" {self.figures}. " + self.remedy)
                return said
        message = f"{self.figures}, since {_REASONS[self.cause]}. " + self.remedy
        return [FORECAST_CUT(message, site=self.site), *said]


def large_cuts(
    farm: Farm, deliveries: Sequence[Delivery], request: SiteRequest, span: Ints | None
) -> Iterator[LargeCut]:
    """Those among the sites' deliveries from one issue step. `span` is a schedule's start and end."""
    weights, unit, factor = _delivered(farm, int(deliveries[0].issued[0]), request, span)
    uncut = np.array([each.uncut for each in deliveries])
    for delivery, own in zip(deliveries, uncut * _let_through(farm, deliveries, uncut, request), strict=True):
        assert delivery.cause is not None
        forecast = delivery.columns["forecast"]
        lost = weights * np.where(delivery.cause == Cause.NONE, 0, np.maximum(own - forecast, 0))
        mean, cut = float(weights @ forecast), float(lost.sum())
        if cut > max(_LARGE_CUT * (mean + cut), _LEAST_CUT * delivery.capacity):
            cause = Cause(int(np.bincount(delivery.cause, lost).argmax()))
            yield LargeCut(delivery.site, factor * mean, factor * (mean + cut), unit, cause)


def _delivered(farm: Farm, issued: int, request: SiteRequest, span: Ints | None) -> tuple[Floats, str, float]:
    """Each row's weight in the mean of what is delivered; that mean's unit, and the factor to it."""
    count = request.horizon * request.slots
    if span is None:
        return np.full(count, 1 / count), farm.unit, 1.0
    (weights,) = overlaps(span, int(farm.covered_from(issued + 1)), farm.step // request.slots, count)
    as_power = Product(None, farm.step, energy=False)
    return weights, as_power.unit(farm), float(as_power.factors(farm, span)[0])


def _let_through(farm: Farm, deliveries: Sequence[Delivery], uncut: Floats, request: SiteRequest) -> Floats:
    """The share of the `uncut` outputs (sites, rows) that a limit on their sum would allow."""
    total = uncut.sum(axis=0)
    if not len(farm.sites[0].plan):
        return np.ones(len(total))
    pieces = pieces_ahead(farm, farm.sites[0].plan, deliveries[0].issued, request, deliveries[0].capacity)
    return share_let_through(pieces, total[:, None])[:, 0]


def _amount(value: float, largest: float, unit: str) -> str:
    """To the decimal that gives `largest` three digits, or whole."""
    decimals = max(2 - int(np.floor(np.log10(largest))), 0)
    return f"{value:,.{decimals}f} {unit}".strip()
