"""The warning that Gustline has cut a forecast on its own judgement, with both figures."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gustline.farm.farm import Farm
from gustline.forecasting.checks.feed_warnings import LARGE_ERRORS, NO_OUTPUT
from gustline.forecasting.predicting.fleet_forecast import FleetForecast
from gustline.forecasting.predicting.overlaps import Overlaps
from gustline.forecasting.products.product import Product
from gustline.forecasting.stages.draft import Cause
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
    normal: float
    unit: str
    cause: Cause

    @property
    def figures(self) -> str:
        forecast, normal = (_amount(value, self.normal, self.unit) for value in (self.forecast, self.normal))
        return f"The forecast is cut to a mean of {forecast}, from {normal} in normal running"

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


def large_cuts(farm: Farm, fleet: FleetForecast, product: Product) -> Iterator[LargeCut]:
    """The sites whose forecast for a single issue is far below that of normal running."""
    issue, first = fleet.issues, fleet.sites[0]
    origin = farm.covered_from(issue.steps + 1)
    delivered = Overlaps.of(issue.begins - origin, issue.ends - origin, farm.step // first.slots)
    as_power = replace(product, energy=False)
    to_power = float(as_power.factors_over(farm, issue.ends - issue.begins)[0])

    # What a limit on the sum would have taken anyway is no cut of Gustline's.
    normal_means = np.array([site.normal_mean for site in fleet.sites])
    normal_means *= fleet.share_allowed(normal_means.sum(axis=0))
    for site, normal_mean in zip(fleet.sites, normal_means, strict=True):
        assert site.cause is not None
        forecast = site.columns["forecast"][delivered.slots]
        cause = site.cause[delivered.slots]
        shortfall = np.maximum(normal_mean[delivered.slots] - forecast, 0)
        lost = delivered.shares * np.where(cause == Cause.NONE, 0, shortfall)
        mean, cut = float(delivered.shares @ forecast), float(lost.sum())
        if cut > max(_LARGE_CUT * (mean + cut), _LEAST_CUT * site.capacity):
            main_cause = Cause(int(np.bincount(cause, lost).argmax()))
            yield LargeCut(
                site.site, to_power * mean, to_power * (mean + cut), as_power.unit(farm), main_cause
            )


def _amount(value: float, largest: float, unit: str) -> str:
    """To the decimal that gives `largest` three digits, or whole."""
    decimals = max(2 - int(np.floor(np.log10(largest))), 0)
    return f"{value:,.{decimals}f} {unit}".strip()
