"""What a run knows: the readings, the weather and the plan as of its time, or the best there is."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gustline.farm.farm import Farm
from gustline.farm.flags import largest_plausible
from gustline.farm.site import LONE_SITE, Site
from gustline.forecasting.checks.farm_warnings import STRAY_READING
from gustline.forecasting.model.fitted import Fitted, last_reading
from gustline.operations import facts as stated_facts
from gustline.operations.alerts import Alerts
from gustline.operations.facts import Facts, as_option, stated_sites, usual_sites
from gustline.operations.farm_file import FarmFile
from gustline.operations.feeds.plans import Plans, PlanWithFallbacks
from gustline.operations.feeds.readings import Readings, read_export
from gustline.operations.feeds.screening import without_impossible
from gustline.operations.feeds.weather import WeatherFeed
from gustline.operations.ledger.store import Store
from gustline.operations.run_warnings import PROVIDER_DOWN, UNKNOWN_SITE, UNREADABLE_WEATHER
from gustline.operations.timekeeping import RunClock
from gustline.reading.assembly import assemble, on_one_grid
from gustline.reading.capacity import (
    checked_capacities,
    in_target_unit,
    parse_capacity,
    with_unit,
)
from gustline.reading.scada import Scada
from gustline.support.diagnostics import Diagnostic
from gustline.support.durations import DAY, HOUR
from gustline.support.errors import InputError
from gustline.support.text import listed
from gustline.support.words import Option
from gustline.tables.columns.sites import site_key
from gustline.weather.batch import Batch
from gustline.weather.sources import read_weather

_RECENT = 63 * DAY  # a forecast looks back eight weeks, and at the runs that led up to them
_LONGEST_FITTED = 5 * 365 * DAY  # so that a refit's cost stops growing; older years are of another plant
_NAMING_COLUMNS = {"known", "availability", "column", "missing", "scale"}


class Feeds:
    """Making them reads the files and writes nothing. `keep` follows, once the clock is believed.

    Faults go to `alerts`, and only a lack of any readings is an error.

    Attributes:
        file: the farm file to go by. While a change waits, it has the last good facts in place of its own.
        facts: the sites and their capacities, from `keep` on.
    """

    def __init__(
        self,
        file: FarmFile,
        store: Store,
        alerts: Alerts,
        fitted: Fitted | None,
        now: str | Callable[[Readings], str] | None,
        *,
        accept: bool = False,
    ) -> None:
        """`fitted` is the model in use. With `accept`, no change waits.

        `now` is the time of a replay, or a function that chooses it once the export is read.
        """
        self.store, self.alerts, self.accept = store, alerts, accept
        self.plans = Plans(file, alerts)
        remembered = fitted.reading_options if fitted else {}
        self.readings = read_export(file, alerts, self.plans, remembered, accept=accept)
        self.file, self.clock = self.readings.file, self.readings.clock
        self._accepted = self._accepted_facts(fitted)
        self._fitted_capacity = remembered.get("capacity")
        self.run_clock = RunClock(store, self.clock, now(self.readings) if callable(now) else now)
        self.now = self.run_clock.now
        options = self.readings.series.options(self.file.data)
        self.weather = WeatherFeed(self.file, alerts, self.plans, options, self.clock, self.now)
        self.facts = Facts(())
        self.announced: Farm | None = None  # the last `farm` with only what the operator has planned
        self._since = min(self.now, self.run_clock.last_reading or self.now) - _RECENT
        self._notes: list[Diagnostic] = []

    def _accepted_facts(self, fitted: Fitted | None) -> Facts | None:
        """Those of the last run. If the record has lost them, the model knows them, if it is this farm's."""
        if recorded := Facts.recorded(self.store):
            return recorded
        names = {*self.readings.series.about.sites, *self.readings.rows_by_site}
        return Facts.of_model(fitted) if fitted and not names.isdisjoint(fitted.sites) else None

    @property
    def notes(self) -> list[Diagnostic]:
        return [*self.readings.notes, *self._notes, *self.weather.notes]

    def keep(self) -> None:
        """Settle the facts, and add what the files hold to the archives."""
        self._check_start()
        self._settle_facts()
        self.readings.keep(self.now, self.run_clock.last_reading, self._capacity_of)
        self._settle_unit()
        history = self._history(self._since, self.facts.sites, self.file.data, [])
        self.bare = on_one_grid(history, [], (), [], strict=False)  # with no weather and no plan
        names = [*self.facts.sites, *self.facts.renamed, *self.file.retired, *stated_sites(self.file)]
        # At the issue time, which may be a little before now, or this run could not use them.
        seen = self.run_clock.real_time - (self.run_clock.real_time - self.bare.start) % self.bare.step
        self.weather.keep(self.store, list(dict.fromkeys(names)), seen, is_replay=bool(self.run_clock.given))
        self._warn_of_strangers()
        self._warn_of_the_future()

    def _check_start(self) -> None:
        exports, first = self.readings.exports, self.readings.series.start
        if first is None and exports:
            first = min(int(export.times_read[0]) for export in exports)
        if first is not None and self.now < first:
            start, now = self.clock.text(first), self.clock.text(self.now)
            fault = f"starts at {start}, after the time of this run ({now}). "
            raise InputError(
                fault + "Check " + Option("now") + " and " + Option("tz") + ".",
                code="no-readings",
                file=exports[0].name if exports else self.readings.series.about.source,
            )

    def _settle_facts(self) -> None:
        file, accepted, about = self.file, self._accepted, self.readings.series.about
        warnings: list[Diagnostic] = []
        exported = usual_sites(self.readings.rows_by_site) or about.sites or [LONE_SITE]
        self.facts = stated_facts.settle_sites(file, accepted, exported, warnings, accept=self.accept)
        if about.quantity == "power":
            if self.readings.is_waiting and accepted:  # a bare number may be in the unit that waits
                file = replace(file, data=file.data | {"capacity": as_option(accepted.capacities)})
            self.facts = stated_facts.settle_capacities(
                file, self.facts, accepted, self._size, self._peak, warnings, accept=self.accept
            )
            self.file = self.facts.applied_to(self.file, self._fitted_capacity)
        kept = [*about.sites, *self.readings.rows_by_site, *(accepted.sites if accepted else ())]
        self.alerts.add(*warnings, *stated_facts.unknown_names(file, self.facts, kept))

    def _size(self, capacity: str) -> float:
        about = self.readings.series.about
        return in_target_unit(capacity, about.unit, about.step)

    def _peak(self, site: str) -> float:
        """The largest of a site's recent readings that were possible."""
        readings = self.readings.series.readings(self._since, site, self.facts.present_name)
        if capacity := self._accepted and self._accepted.capacities.get(site):
            readings = readings[readings < stated_facts.SURPRISING * self._size(capacity)]
        return largest_plausible(readings)

    def _capacity_of(self, name: str) -> float | None:
        """The largest that the site of this name in the export has been stated to have."""
        site = self.facts.present_name(name)
        if site not in self.facts.capacities or not self.readings.series.about.unit:
            return None
        dated = [amount for _, amount in self.facts.dated.get(site, ())]
        return max([self._size(self.facts.capacities[site]), *dated])

    def _settle_unit(self) -> None:
        """Readings that give no unit get the one that their size shows against the capacity, once."""
        series = self.readings.series
        can_show_it = any(parse_capacity(amount)[1] for amount in self.facts.capacities.values())
        if not series.about.unit and can_show_it:
            history = self._history(series.start or self._since, self.facts.sites, self.file.data, [])
            if unit := with_unit(history, self._notes).unit:
                self.readings.set_unit(unit)

    def _warn_of_strangers(self) -> None:
        present_name = self.facts.present_name
        known = {site_key(present_name(name)) for name in (*self.facts.sites, *self._left_out_on_purpose)}
        strangers = [name for name in self.readings.rows_by_site if site_key(present_name(name)) not in known]
        if strangers:
            whose = "no site" if strangers == [LONE_SITE] else listed(strangers, 4)
            fault = f"has rows for {whose}, but the sites are {listed(self.facts.sites, 4)}. "
            remedy = "The rows are kept, and not forecast. Put the name in " + Option("sites") + ", "
            remedy += Option("renamed") + " or " + Option("retired") + "."
            self.alerts.add(UNKNOWN_SITE(fault + remedy, file=self.readings.exports[0].name))

    @property
    def _left_out_on_purpose(self) -> list[str]:
        """The sites that are retired, or are stated and wait to be accepted."""
        return [*self.file.retired, *stated_sites(self.readings.file)]

    def _warn_of_the_future(self) -> None:
        for export in () if self.run_clock.given else self.readings.exports:
            latest = int(export.times_read[-1])
            if latest > self.now + self.bare.step + HOUR:
                fault = (
                    f"has a reading at {export.clock.text(latest)}, which is still to come and was left out."
                )
                remedy = " Check its date, and " + Option("tz") + "."
                self.alerts.add(STRAY_READING(fault + remedy, file=export.name))

    def known(self, farm: Farm) -> int:
        """The grid step of the last reading that the run may see."""
        return max(int(farm.last_ended(self.now - self.file.export_delay)), 0)

    @property
    def last_reading(self) -> int:
        return int(self.bare.seconds(last_reading(self.bare, self.known(self.bare))))

    def farm(self, options: Mapping[str, Any], *, for_a_fit: bool = False) -> Farm:
        """The farm as of now, with as much of the past as a forecast needs, or a fit.

        Only a fit refuses options that the data does not bear out. A forecast warns of what matters.
        """
        options, notes = dict(options), list[Diagnostic]()
        since = self._since
        if for_a_fit:
            since = max(self.now - _LONGEST_FITTED, self.readings.series.start or since)
        weather = self.weather.batches(since - DAY, options, self.facts.present_name)
        history = self._history(since, self.facts.sites, options, notes)
        # A column that the farm file names may be in weather that cannot be read just now.
        strict = for_a_fit and not self.alerts.has(PROVIDER_DOWN, UNREADABLE_WEATHER)
        plan = PlanWithFallbacks(
            self.plans, self.plans.headers if strict else [], self._other_names, self.alerts
        )
        check = partial(self._check_and_settle, may_refuse=for_a_fit)
        farm = self._assemble(history, weather, plan, check, notes, strict=strict)
        self.announced = plan.announced
        return self._as_of_now(farm)

    def measured(self, since: int, capacities: Mapping[str, str | None]) -> Farm:
        """The readings and the plan of sites with these `capacities`, from `since` on.

        It serves only to score past schedules, so it has no weather and gives no warning.
        """

        def check(farm: Farm, notes: list[Diagnostic]) -> Farm:
            return self._screened(farm, notes, [], accept=False)[0]

        stated = {site: amount for site, amount in capacities.items() if amount}
        options = self.file.data | {"capacity": as_option(stated)}
        history = self._history(since, list(capacities), options, [])
        plan = PlanWithFallbacks(self.plans, [], self._other_names, Alerts())
        farm = assemble(history, [], (), plan, [], strict=False, check_capacities=check)
        return self._as_of_now(farm)

    def _history(
        self, since: int, sites: Sequence[str], options: Mapping[str, Any], notes: list[Diagnostic]
    ) -> Scada:
        history = self.readings.series.history(since, sites, self.facts.present_name, options, notes)
        self.readings.report_damage()
        return history

    def _assemble(
        self,
        history: Scada,
        weather: list[dict[str, Batch]],
        plan: PlanWithFallbacks,
        check: Callable[[Farm, list[Diagnostic]], Farm],
        notes: list[Diagnostic],
        *,
        strict: bool,
    ) -> Farm:
        """Assemble the farm with the weather, or without it if the weather cannot be used."""
        warnings = []
        if weather:
            try:
                weathers, sources = read_weather(
                    weather, history.records, history.target, history.options, notes, [], strict=strict
                )
                return assemble(
                    history, weathers, sources, plan, notes, strict=strict, check_capacities=check
                )
            except InputError as error:
                if _NAMING_COLUMNS & set(error.diagnostic.options):  # the farm file's fault
                    raise
                warnings.append(UNREADABLE_WEATHER(error.diagnostic.words()))
        # If this fails too, the weather was not to blame, and is not warned of.
        farm = assemble(history, [], (), plan, notes, strict=strict, check_capacities=check)
        self.alerts.add(*warnings)
        return farm

    def _other_names(self, farm: Farm) -> dict[str, str | None]:
        """For each name that a plan's row may give, its site in `farm`; or None if that is not forecast."""
        names = [
            *self.facts.sites,
            *self.facts.renamed,
            *self._left_out_on_purpose,
            *self.readings.series.about.sites,
        ]
        forecast = {site_key(site.name): site.name for site in farm.sites}
        return {name: forecast.get(site_key(self.facts.present_name(name))) for name in names}

    def _check_and_settle(self, farm: Farm, notes: list[Diagnostic], *, may_refuse: bool) -> Farm:
        """Screen the run's farm, warn of what was left out, and note its dated capacities in the facts."""
        warnings: list[Diagnostic] = []
        farm, self.facts = self._screened(farm, notes, warnings, accept=self.accept)
        if may_refuse:  # only to refuse: no site of a job has its capacity estimated instead
            checked_capacities(farm, farm.options.capacity, [])
        self.alerts.add(*warnings)
        return farm

    def _screened(
        self, farm: Farm, notes: list[Diagnostic], warnings: list[Diagnostic], *, accept: bool
    ) -> tuple[Farm, Facts]:
        """Leave out the plan's surprising capacities, and then the readings that no capacity allows."""
        farm, facts = stated_facts.settle_dated_capacities(
            farm, self.facts, self.now, warnings, accept=accept
        )
        farm = without_impossible(farm, warnings)
        return checked_capacities(farm, None, notes), facts

    def _as_of_now(self, farm: Farm) -> Farm:
        is_past = np.arange(len(farm)) <= self.known(farm)
        known = {column.name for column in (*farm.columns, *farm.superseded) if column.known}

        def cut(site: Site) -> Site:
            ahead = known - set(site.dated)
            inputs = {n: v if n in ahead else np.where(is_past, v, np.nan) for n, v in site.inputs.items()}
            return replace(site, readings=np.where(is_past, site.readings, np.nan), inputs=inputs)

        return replace(farm, sites=tuple(map(cut, farm.sites)))
