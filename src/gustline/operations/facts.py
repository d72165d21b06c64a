"""The sites and capacities that a run goes by. They are stated, and a surprising change waits for `--accept`.

The unit and the zone are facts too. `feeds.readings` guards those, since they make a series what it is.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from gustline.farm.farm import Farm
from gustline.farm.flags import OVER_NAMEPLATE, largest_plausible
from gustline.farm.plan import Kind
from gustline.farm.site import LONE_SITE, Site
from gustline.forecasting.products.columns import TOTAL
from gustline.operations.farm_file import FarmFile
from gustline.operations.ledger.store import Store
from gustline.operations.run_warnings import BAD_FARM_FILE, CHANGE_WAITS, change_waits
from gustline.reading.capacity import capacities_by_site, named_capacities
from gustline.support.diagnostics import Diagnostic
from gustline.support.durations import DAY
from gustline.support.errors import InputError
from gustline.support.text import listed, natural_order, quoted
from gustline.support.words import Option, Words
from gustline.tables.columns.sites import site_key

if TYPE_CHECKING:
    from gustline.forecasting.model.fitted import Fitted

SURPRISING = 2  # a capacity may grow or shrink by this factor without being accepted
_STRAY_SHARE = 0.02  # a name with fewer rows than this share of another's may be a slip
_SHRUNK_FOR = 7 * DAY  # of readings within a lower capacity, which then bear it out


@dataclass(frozen=True)
class Facts:
    """A lone site without a name is called `LONE_SITE`. Capacities are as written, such as "50MW"."""

    sites: tuple[str, ...]  # that are forecast
    renamed: Mapping[str, str] = field(default_factory=dict)  # from each earlier name
    capacities: Mapping[str, str] = field(default_factory=dict)
    # The plan's capacities that have been believed, by site: each one's start and amount.
    dated: Mapping[str, Sequence[tuple[float, float]]] = field(default_factory=dict)

    @classmethod
    def recorded(cls, store: Store) -> Facts | None:
        """Those of the last run that made its schedules."""
        if not (text := store.get("facts")):
            return None
        fields = json.loads(text)
        return cls(**fields | {"sites": tuple(fields["sites"])})

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def of_model(cls, fitted: Fitted) -> Facts:
        """Those that a model was fitted under. They serve where the record has none."""
        sites = tuple(fitted.sites)
        return cls(sites, capacities=capacities_by_site(fitted.target.options.capacity, sites))

    @cached_property
    def _sites_by_key(self) -> dict[str, str]:
        return {site_key(name): name for name in self.sites}

    @cached_property
    def _renamed_by_key(self) -> dict[str, str]:
        return {site_key(old): new for old, new in self.renamed.items()}

    def present_name(self, name: str) -> str:
        """What a site of the files or the ledger is called now. A stranger keeps its name."""
        for _ in range(len(self.renamed) + 1):  # a site may have been renamed several times
            key = site_key(name)
            if name in self.sites:
                break
            if key in self._sites_by_key:
                return self._sites_by_key[key]
            name = self._renamed_by_key.get(key, name)
        return name

    def present_name_or_total(self, name: str) -> str:
        """For the rows of a schedule, where the total is no site and is never renamed."""
        return name if name == TOTAL else self.present_name(name)

    def stated_capacities(self, given: str | float | None) -> dict[str, str]:
        """What a value of `capacity` says of each site, under any of its names."""
        named = named_capacities(given)
        if not named:
            return capacities_by_site(given, self.sites)
        present = {self.present_name(name): amount for name, amount in named.items()}
        return {site: named.get(site, present[site]) for site in self.sites if site in present}

    def applied_to(self, file: FarmFile, earlier: str | float | None) -> FarmFile:
        """The farm file with these capacities in place of its own.

        An `earlier` value of `capacity` that gives them is put back as it was, so that no refit follows.
        """
        if capacities_by_site(file.data.get("capacity"), self.sites) == self.capacities:
            return file
        is_as_before = capacities_by_site(earlier, self.sites) == self.capacities
        return replace(
            file, data=file.data | {"capacity": earlier if is_as_before else as_option(self.capacities)}
        )


def as_option(capacities: Mapping[str, str]) -> str | None:
    """The value of `capacity` that states these."""
    return ",".join(f"{site}={amount}" for site, amount in capacities.items()) or None


def stated_sites(file: FarmFile) -> list[str]:
    """Those in `sites`, or else those that `capacity` names. None, if the file leaves that to the export."""
    return file.sites or list(named_capacities(file.data.get("capacity")))


def usual_sites(rows: Mapping[str, int]) -> list[str]:
    """Of the names in an export with so many `rows` each, those that are no slips."""
    most = max(rows.values(), default=0)
    return [name for name, count in rows.items() if count >= _STRAY_SHARE * most]


def settle_sites(
    file: FarmFile,
    accepted: Facts | None,
    exported: Sequence[str],
    warnings: list[Diagnostic],
    *,
    accept: bool,
) -> Facts:
    """The sites to go by, with their names. A first run that is told none takes those `exported`.

    `renamed` and `retired` say just what is meant, and hold at once. Any other change of the sites waits.
    """
    before = accepted.sites if accepted else tuple(exported)
    stated = stated_sites(file)
    renamed = {**(accepted.renamed if accepted else {}), **file.renamed}
    if before == (LONE_SITE,) and len(stated) == 1 and stated != [LONE_SITE]:
        renamed[LONE_SITE] = stated[0]
    renamed = {old: new for old, new in renamed.items() if old in file.renamed or old not in stated}
    names = Facts((), renamed)
    retired = {site_key(names.present_name(name)) for name in file.retired}

    def forecast(given: Sequence[str]) -> dict[str, str]:
        present = sorted(map(names.present_name, given), key=natural_order)
        return {name: site_key(name) for name in present if site_key(name) not in retired}

    earlier, wanted = forecast(before), forecast(stated or before)
    added = [name for name, key in wanted.items() if key not in earlier.values()]
    dropped = [name for name, key in earlier.items() if key not in wanted.values()]
    sized = Facts(tuple(wanted), renamed).stated_capacities(file.data.get("capacity"))
    if accepted and accepted.capacities and (unsized := [name for name in added if name not in sized]):
        fault = f"The farm file adds {listed(unsized, 4)} with no capacity, so the earlier sites serve. "
        remedy = "Give it one in " + Option("capacity") + ", and run once with " + Option("accept") + "."
        warnings.append(CHANGE_WAITS(fault + remedy, source="sites"))
        wanted = earlier
    elif (added or dropped) and accepted and not accept:
        warnings.append(_sites_wait(added, dropped))
        wanted = earlier
    if not wanted:
        message = Option("retired") + " leaves no site to forecast."
        raise InputError(message, code="bad-farm-file", file=str(file.path))
    return Facts(tuple(wanted), renamed, dated=accepted.dated if accepted else {})


def _sites_wait(added: list[str], dropped: list[str]) -> Diagnostic:
    changes = [f"{verb} {listed(names, 4)}" for verb, names in (("adds", added), ("drops", dropped)) if names]
    message: Words = f"The farm file {' and '.join(changes)}. The earlier sites are still forecast."
    if added and dropped:
        line = f"renamed = {{ {quoted(dropped[0])} = {quoted(added[0])} }}"
        message += f" If a site has only changed its name, add {line} to keep its history."
    return change_waits(message, "sites")


def settle_capacities(
    file: FarmFile,
    facts: Facts,
    accepted: Facts | None,
    size: Callable[[str], float],
    peak: Callable[[str], float],
    warnings: list[Diagnostic],
    *,
    accept: bool,
) -> Facts:
    """`facts` with each site's capacity: the stated one, unless that is a surprise.

    `size` gives a capacity in the readings' unit, and `peak` the largest recent reading of a site.
    """
    capacities = facts.stated_capacities(file.data.get("capacity"))
    earlier = {
        facts.present_name(site): amount for site, amount in (accepted.capacities if accepted else {}).items()
    }
    stated = set(map(facts.present_name, stated_sites(file))) or set(facts.sites)
    for site in () if accept else facts.sites:
        old, new = earlier.get(site), capacities.get(site)
        if old is None or old == new:
            continue
        if new is None:
            doubt = "is no longer stated"
        elif doubt := _doubt(size(old), size(new), partial(peak, site)):
            doubt = f"of {new} {doubt}"
        if doubt:
            capacities[site] = old
        if doubt and site in stated:  # that a site waits to be dropped has been said
            warnings.append(
                change_waits(f"The capacity {doubt}. The earlier {old} serves.", "capacity", site=site)
            )
    return replace(facts, capacities={site: capacities[site] for site in facts.sites if site in capacities})


def _doubt(old: float, new: float, peak: Callable[[], float]) -> str:
    """Why a change of capacity is surprising, if it is."""
    if new > SURPRISING * old:
        return "is over twice what it was"
    if new < old / SURPRISING:
        return "is under half of what it was"
    if new < old and peak() > OVER_NAMEPLATE * new:
        return "is well below recent readings"
    return ""


def unknown_names(file: FarmFile, facts: Facts, kept: Sequence[str]) -> list[Diagnostic]:
    """A warning for each key that names a site which there is not. `kept` are the sites of the readings."""
    retired = [facts.present_name(name) for name in file.retired]
    stated = [*facts.sites, *file.sites]
    by_key = {
        "retired": (file.retired, [*kept, *stated_sites(file)]),
        "renamed": (list(file.renamed.values()), [*stated, *retired]),
        "capacity": (
            list(named_capacities(file.data.get("capacity"))) if file.sites else [],
            [*stated, *retired],
        ),
    }
    warnings = []
    for key, (names, known) in by_key.items():
        keys = {site_key(facts.present_name(name)) for name in known}
        if unknown := [name for name in names if site_key(facts.present_name(name)) not in keys]:
            message = Option(key) + f" names {listed(unknown)}, but the sites are {listed(facts.sites)}. "
            warnings.append(BAD_FARM_FILE(message + "Correct it, or " + Option("sites") + ".", source=key))
    return warnings


def settle_dated_capacities(
    farm: Farm, facts: Facts, now: int, warnings: list[Diagnostic], *, accept: bool
) -> tuple[Farm, Facts]:
    """`farm` without the surprising capacities of its plan, and `facts` with those that are believed."""
    believed = {facts.present_name(site): rows for site, rows in facts.dated.items()}
    sites = []
    for site in farm.sites:
        if site.plan.has(Kind.CAPACITY):
            if not accept:
                site = _without_surprises(farm, site, dict(believed.get(site.name, ())), now, warnings)
            rows = site.plan[site.plan.kind == Kind.CAPACITY]
            believed[site.name] = np.column_stack([rows.start, rows.amount]).tolist()
        sites.append(site)
    return replace(farm, sites=tuple(sites)), replace(facts, dated=believed)


def _without_surprises(
    farm: Farm, site: Site, believed: Mapping[float, float], now: int, warnings: list[Diagnostic]
) -> Site:
    """A surprising row gets the amount that it had before, or is left out. Past rows harm no schedule."""
    plan = site.plan
    amounts, is_kept = plan.amount.copy(), np.ones(len(plan), bool)
    rows = np.flatnonzero(plan.kind == Kind.CAPACITY)
    rows = rows[np.argsort(plan.start[rows], kind="stable")]
    lasting = rows[(plan.start[rows] <= now) & (plan.end[rows] > now)]
    in_force_since = plan.start[lasting].max(initial=plan.start.min())
    level = site.capacity or largest_plausible(site.readings)
    for row in rows:
        start, amount = int(plan.start[row]), float(plan.amount[row])
        before = believed.get(start, level)
        is_past = start < in_force_since or plan.end[row] <= now
        is_modest = before / SURPRISING <= amount <= before * SURPRISING or not before
        if is_past or is_modest or amount in believed.values() or _is_borne_out(farm, site, start, amount):
            level = amount
            continue
        dated = f"from {farm.clock.times(start)[0]:%Y-%m-%d %H:%M}" if start > farm.start else "already"
        shown, serving = (f"{value:,.6g} {farm.unit}".strip() for value in (amount, before))
        message = f"The plan gives a capacity of {shown} {dated}. The earlier {serving} serves."
        warnings.append(change_waits(message, "plan", site=site.name))
        amounts[row], is_kept[row], level = before, start in believed, before
    return replace(site, plan=replace(plan, amount=amounts)[is_kept])


def _is_borne_out(farm: Farm, site: Site, start: int, capacity: float) -> bool:
    """Whether the readings since `start` are those of a site of this capacity."""
    since = site.readings[farm.covered_from(np.arange(len(farm))) >= start]
    peak, length = largest_plausible(since), np.count_nonzero(np.isfinite(since)) * farm.step
    has_grown = capacity > (site.capacity or 0)
    is_enough = has_grown or length >= _SHRUNK_FOR
    return bool(is_enough and capacity / SURPRISING <= peak <= OVER_NAMEPLATE * capacity)
