"""A revision of an issue that is under way. The periods that have begun keep the values that they had."""

from __future__ import annotations

from dataclasses import replace
from datetime import timedelta

import pandas as pd

from gustline.evaluation.outcomes import seconds_of
from gustline.farm.clock import Clock
from gustline.forecasting.products.request import Request
from gustline.operations.facts import Facts
from gustline.operations.ledger.tables import parse
from gustline.operations.ledger.version import ScheduleSpec, Version
from gustline.support.errors import InputError


def remaining(request: Request, label: str, earlier: Version | None, clock: Clock, now: int) -> Request:
    """The `request` of an issue with this `label`, for its periods that have yet to begin."""
    request = replace(request, issue_time=clock.text(now))
    if request.day is not None:
        return replace(request, day=label)
    assert earlier is not None
    start, end = clock.read(earlier.start), clock.read(earlier.end)
    return replace(request, lead=max(start - now, 0), horizon=timedelta(seconds=end - start))


def joined(
    table: pd.DataFrame,
    spec: ScheduleSpec,
    earlier: Version,
    text: str,
    clock: Clock,
    facts: Facts,
) -> pd.DataFrame:
    """The new `table`, after the periods that it lacks of the `earlier` version, whose CSV is `text`."""
    attrs = table.attrs
    table = table[seconds_of(table["time"]) < clock.read(earlier.end)]
    if table.empty:
        raise InputError("all its periods have begun, so it cannot be revised.", code="cannot-revise")
    if seconds_of(table["time"]).min() <= clock.read(earlier.start) or not text:
        return table
    begun = parse([text], clock)[0]
    begun["site"] = begun["site"].map(facts.present_name_or_total)
    begun = begun[begun["time"] < table["time"].min()]
    kinds = [(made.unit or spec.unit, made.period, made.energy) for made in (spec, earlier.spec)]
    if set(begun["site"]) != set(table["site"]) or kinds[0] != kinds[1]:
        raise InputError(
            "it has begun, and was made with other sites, periods or units than the farm file now has. "
            "Tell whoever received it.",
            code="cannot-revise",
        )
    # A column that the earlier version lacks gets the nearest thing that it did have.
    for column in table.columns.difference(begun.columns):
        begun[column] = begun["forecast"]
    if "available_capacity" in table and "available_capacity" not in text.partition("\n")[0]:
        largest = begun["site"].map(table.groupby("site")["available_capacity"].max())
        begun["available_capacity"] = largest.clip(lower=begun["forecast"])
    places = {site: place for place, site in enumerate(table["site"].unique())}
    whole = pd.concat([begun[table.columns], table], ignore_index=True)
    whole = whole.sort_values("site", key=lambda sites: sites.map(places), kind="stable", ignore_index=True)
    whole.attrs = attrs
    return whole
