"""What a run says about the data that it used and the data that it had to do without."""

from __future__ import annotations

from collections.abc import Iterable

from gustline.barrier import Input
from gustline.farm.farm import LONE_SITE, Farm
from gustline.forecasting.delivery import Delivery
from gustline.forecasting.site_model import SiteModel
from gustline.support.durations import describe


def _listed(columns: Iterable[Input]) -> str:
    return ", ".join(sorted({_shown(part) for column in columns for part in column.parts})) or "none"


def _shown(column: Input) -> str:
    return f"the points around the farm in {column.source}" if column.role == "nearby" else column.name


def on_inputs(model: SiteModel, farm: Farm, several_sites: bool) -> list[str]:
    """Which columns the site's model took as observed and as known ahead, and its capacity."""
    schema = model.schema
    notes = [f"Known ahead: {_listed(schema.known)}. Observed up to the issue time: {farm.target}"]
    notes[0] += f", {_listed(schema.observed)}." if schema.observed else "."
    dated = farm.sites[0].dated
    if any(part.name not in dated for column in schema.known for part in column.parts):
        notes.append(
            "Known-ahead values have no issue times, so they were taken as available at every lead. "
            "If they are reanalysis or measured wind, bands are too narrow and scores too good."
        )
    if schema.availability is not None:
        notes.append(
            f'Forecasts are scaled by "{schema.availability}"; {schema.full_availability:g} means all.'
        )
    if not schema.stated and schema.quantity == "power":
        size = "" if several_sites else f" as {schema.scale:,.6g} {farm.unit}".rstrip()
        notes.append(f"Capacity was estimated{size} from the largest valid reading; --capacity states it.")
    return notes + model.notes


def on_forecast(model: SiteModel, farm: Farm, delivery: Delivery) -> list[str]:
    """What one forecast lacked."""
    notes, issue = [], int(delivery.issued[0])
    if (lacking := int(delivery.without_weather.sum())) > 0:
        first = farm.clock.text(farm.seconds(issue + 1 + int(delivery.without_weather.argmax())))
        needs = _listed(model.method.needs(model.schema))
        notes.append(
            f"Weather ({needs}) is missing for {lacking} of {len(delivery.stale)} steps, first at {first}. "
            "Those rest on what is left, and their bands are wider."
        )
    if not model.chain:
        return notes
    if (stale := int(delivery.stale[0])) > issue:
        notes.append("There is no valid reading up to the issue time, so the bands are wider.")
    elif stale > 0:
        notes.append(f"The last valid reading is {describe(stale * farm.step)} old, so the bands are wider.")
    if farm.seconds(issue) < model.schema.until:
        notes.append(
            f"The model was fitted on data up to {farm.clock.text(model.schema.until)}, after the "
            "issue time, so this forecast shows nothing about its skill."
        )
    if LONE_SITE not in (model.name, delivery.site) and model.name != delivery.site:
        notes.append(f'The model was fitted on the site "{model.name}", not on "{delivery.site}".')
    present = {column.name for column in farm.columns}
    inputs = (*model.schema.observed, *(column for column in model.schema.known if not column.essential))
    if absent := [column for each in inputs for column in each.parts if column.name not in present]:
        notes.append(f"The model was fitted with {_listed(absent)}, which the data lacks; it did without.")
    if model.schema.availability is not None and model.schema.availability not in present:
        notes.append(f'The data lacks "{model.schema.availability}", so the whole site is taken to run.')
    if away := sorted(set(model.schema.neighbours) - {site.name for site in farm.sites}):
        notes.append(f"The model was fitted with the neighbours {', '.join(away)}; it did without them.")
    return notes
