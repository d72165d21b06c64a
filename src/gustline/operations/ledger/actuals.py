"""The readings that a past schedule is scored against: those of its own sites, under its own capacities."""

from __future__ import annotations

import json

import pandas as pd

from gustline.evaluation.outcomes import Outcomes, Truth, truths, with_total
from gustline.farm.farm import Farm
from gustline.farm.units import WATTS
from gustline.operations.feeds.feeds import Feeds
from gustline.operations.ledger.tables import product_of, unit_factor
from gustline.operations.ledger.version import ScheduleSpec
from gustline.reading.capacity import parse_capacity
from gustline.support.errors import InputError


class Actuals:
    """The readings from the time `since` on, read once for each set of sites and capacities.

    `farm` is the one that the run forecast from. It serves for recent days under the present capacities.
    """

    def __init__(self, feeds: Feeds, farm: Farm, since: int) -> None:
        self.feeds = feeds
        self.farm = farm
        self._since = since
        # Both are keyed by the sites and their capacities, as JSON.
        self._farms: dict[str, Farm | None] = {}
        self._valid_readings: dict[str, dict[str, Truth]] = {}

    def reach_back_to(self, since: int) -> None:
        """Take in earlier readings too. This must come before any are asked for."""
        self._since = min(self._since, since)

    def farm_of(self, spec: ScheduleSpec) -> Farm | None:
        """The farm as a version saw it, or None if the readings cannot score that version."""
        capacities = self._capacities(spec)
        if not capacities or unit_factor(spec, self.farm.unit) is None:
            return None
        key = json.dumps(capacities)
        if key not in self._farms:
            self._farms[key] = self._read(capacities)
        return self._farms[key]

    def beside(self, table: pd.DataFrame, spec: ScheduleSpec) -> Outcomes:
        """What happened in each row of a schedule. Frozen readings do not count."""
        farm = self.farm_of(spec)
        assert farm is not None
        key = json.dumps(self._capacities(spec))
        if key not in self._valid_readings:
            by_site = truths(farm, without_frozen=True)
            self._valid_readings[key] = with_total(by_site, [site.name for site in farm.sites])
        return Outcomes.of(farm, table, self._valid_readings[key], product_of(spec))

    def _read(self, capacities: dict[str, str | None]) -> Farm | None:
        facts = self.feeds.facts
        present = {site: facts.capacities.get(site) for site in facts.sites}
        first_needed = max(self._since, self.feeds.readings.series.start or 0)
        if capacities == present and self.farm.start <= first_needed:
            return self.farm
        try:
            return self.feeds.measured(self._since, capacities)
        except InputError:  # these sites have no readings
            return None

    def _capacities(self, spec: ScheduleSpec) -> dict[str, str | None]:
        """A version's capacities by the sites' present names. One that it did not state is as it is now."""
        facts = self.feeds.facts
        has_unit_changed = spec.unit in WATTS and spec.unit != self.farm.unit
        capacities = {}
        for name, capacity in spec.capacities.items():
            # A bare number was in the readings' unit of its time.
            if capacity and has_unit_changed:
                _, stated_unit = parse_capacity(capacity)
                if not stated_unit:
                    capacity += spec.unit
            site = facts.present_name(name)
            capacities[site] = capacity or facts.capacities.get(site)
        return capacities
