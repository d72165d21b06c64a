"""What a run says about the data that it used and the data that it had to do without."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from gustline.barrier import Input
from gustline.farm.farm import Farm
from gustline.farm.plan import Plan
from gustline.forecasting.fitting.missing_runs import on_missing_runs
from gustline.forecasting.fitting.site_model import SiteModel
from gustline.forecasting.predicting.site_forecast import SiteForecast
from gustline.rules.formulas import Rule
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.durations import describe
from gustline.support.words import Option

ESTIMATED_CAPACITY = "estimated-capacity"


def _listed(columns: Iterable[Input]) -> str:
    return ", ".join(sorted({_shown(part) for column in columns for part in column.parts})) or "none"


def _shown(column: Input) -> str:
    together = {"nearby": "the points around the farm", "member": "the members"}
    return f"{together[column.role]} in {column.source}" if column.role in together else column.name


def on_inputs(model: SiteModel, farm: Farm, several_sites: bool) -> list[Diagnostic]:
    """Which columns the site's model took as observed and as known ahead, and its capacity."""
    schema = model.inputs
    observed = f"{farm.target}, {_listed(schema.observed)}" if schema.observed else farm.target
    notes = [
        note("inputs", f"Known ahead: {_listed(schema.known)}. Observed up to the issue time: {observed}.")
    ]
    dated = farm.sites[0].dated
    if any(part.name not in dated for column in schema.known for part in column.parts):
        message = (
            f"Known-ahead values have no issue times, and were taken to be known {how_far_known(farm)}. "
            "If they are reanalysis or measured wind, bands are too narrow and scores too good."
        )
        notes.append(note("no-issue-times", message))
    if (usual := min(schema.usual_limit, schema.usual_shared_limit)) < np.inf:
        limit = f"{usual:,.6g} {farm.unit}".strip()
        notes.append(
            note(
                "usual-limit",
                f"A limit of {limit} or less held through most of the history, so the model "
                "learnt the output under it.",
            )
        )
    if not schema.stated and schema.quantity == "power":
        notes.append(on_estimated_capacity(None if several_sites else schema.scale, farm.unit))
    return notes + on_missing_runs(model.rough) + model.notes


def on_estimated_capacity(size: float | None, unit: str) -> Diagnostic:
    """`size` is None for several sites, which each have their own."""
    amount = "" if size is None else f" as {size:,.6g} {unit}".rstrip()
    message = f"Capacity was estimated{amount} from the largest valid reading; "
    return note(ESTIMATED_CAPACITY, message + Option("capacity") + " states it.")


def on_forecast(model: SiteModel, farm: Farm, forecast: SiteForecast) -> Iterator[Diagnostic]:
    """What one forecast lacked, and what the plan did to it."""
    issue, lacking = int(forecast.issued[0]), forecast.without_weather
    if lacking.any():
        first = farm.clock.text(farm.seconds(issue + 1 + int(lacking.argmax())))
        needs = _listed(model.needs)
        yield note(
            "missing-weather",
            f"Weather ({needs}) is missing for {lacking.sum()} of {len(lacking)} steps, first at {first}. "
            "Those rest on what is left, and their bands are wider.",
        )
    yield from on_missing_runs(model.rough)
    plan = farm.site(forecast.site).plan
    if len(plan):
        yield _on_plan(plan, farm, forecast)
    if model.chain:
        yield from _on_readings(model, farm, plan, issue, int(forecast.stale[0]))
        yield from _on_absent_inputs(model, farm, forecast.site)


def _on_plan(plan: Plan, farm: Farm, forecast: SiteForecast) -> Diagnostic:
    """Said even if the plan does nothing, which is how a mistyped date shows."""
    issue, steps = int(forecast.issued[0]), len(forecast.stale)
    edges = farm.covered_from(issue + 1 + np.arange(steps + 1))
    pieces = plan.known_at(int(farm.seconds(issue))).pieces(edges, forecast.capacity)
    restricts = (pieces.available < pieces.capacity) | (pieces.limit < pieces.capacity)
    restricted = np.unique(pieces.period[restricts | np.isfinite(pieces.shared_limit)])
    if len(restricted) == 0:
        return note("plan", "The plan has no outage or limit in the time forecast.")
    start, end = farm.clock.text(int(edges[restricted[0]])), farm.clock.text(int(edges[restricted[-1] + 1]))
    message = (
        f"The plan has an outage or a limit in {len(restricted)} of {steps} steps, between {start} and {end}."
    )
    return note("plan", message)


def _on_readings(model: SiteModel, farm: Farm, plan: Plan, issue: int, stale: int) -> Iterator[Diagnostic]:
    reading = "valid reading outside planned stops and limits" if len(plan) else "valid reading"
    if stale > issue:
        yield note("old-reading", f"There is no {reading} up to the issue time, so the bands are wider.")
    elif stale > 0:
        age = describe(stale * farm.step)
        yield note("old-reading", f"The last {reading} is {age} old, so the bands are wider.")
    if farm.seconds(issue) < model.schema.until:
        yield note(
            "in-sample",
            f"The model was fitted on data up to {farm.clock.text(model.schema.until)}, after the "
            "issue time, so this forecast shows nothing about its skill.",
        )


def _on_absent_inputs(model: SiteModel, farm: Farm, site: str) -> Iterator[Diagnostic]:
    schema, present = model.schema, {column.name for column in farm.columns}
    inputs = (*schema.observed, *(column for column in schema.known if not column.essential))
    if absent := [column for each in inputs for column in each.parts if column.name not in present]:
        yield note(
            "absent-input",
            f"The model was fitted with {_listed(absent)}, which the data lacks; it did without.",
        )
    if away := sorted(set(schema.neighbours) - {each.name for each in farm.sites}):
        yield note(
            "absent-input",
            f"The model was fitted with the neighbours {', '.join(away)}; it did without them.",
        )


def how_far_known(farm: Farm) -> str:
    """Of the inputs that have no issue times, as the end of a sentence."""
    return "at every lead" if farm.weather_lead is None else f"up to {describe(farm.weather_lead)} ahead"


def on_rule(rule: Rule, period: int) -> list[Diagnostic]:
    """What is assumed where a rule meets periods of this length."""
    if rule.period is None or rule.period == period:
        return []
    lengths = f"is meant for periods of {describe(rule.period)}, and was applied to {describe(period)}."
    remedy = " Set " + Option("period") + f" {describe(rule.period)} for the grid's own figures."
    return [note("rule-period", f"The rule {rule.name} {lengths}" + remedy)]
