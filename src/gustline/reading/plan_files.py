"""The plan's files to each site's `Plan`."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gustline.farm.farm import Farm
from gustline.farm.flags import largest_plausible
from gustline.farm.options import ReadOptions
from gustline.farm.plan import ALWAYS, NEVER, Kind, Plan
from gustline.farm.planned_past import PlannedPast
from gustline.farm.site import Site
from gustline.reading.plan_columns import follows_the_wind
from gustline.support.arrays import Ints
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.durations import DAY
from gustline.support.errors import InputError, did_you_mean
from gustline.support.text import counted, listed, quoted
from gustline.support.words import Option
from gustline.tables.columns.statements import matches
from gustline.tables.formats.loading import Sources, expand, load
from gustline.tables.formats.table import Table
from gustline.tables.formats.workbook import SheetChoice
from gustline.tables.plans.names import SiteNames
from gustline.tables.plans.notices import with_withdrawals
from gustline.tables.plans.places import EVERY_SITE
from gustline.tables.plans.sheet import Sheet

if TYPE_CHECKING:
    from gustline.tables.plans.rows import PlanRows

_OF_A_ROW = ["start", "end", "announced", "site", "turbine", "notice", "revision", "verdict", "content"]
_FEWEST_CHANGES = 24  # in a plan that could be following the wind


@dataclass(frozen=True)
class PlanTable:
    """One table of a plan, understood, but not yet set against the others."""

    name: str
    rows: pd.DataFrame  # the cancelled ones too, since they may revise others
    entries: pd.DataFrame  # the effects of the rest, indexed by their row


def load_plans(sources: Sources | None, options: ReadOptions, notes: list[Diagnostic]) -> list[Table]:
    """The plan's tables. One with only a header is a plan in which nothing is planned."""
    given = [] if sources is None else list(sources) if isinstance(sources, list | tuple) else [sources]
    tables = []
    for source in (path for one in given for path in (expand(one) if isinstance(one, str) else [one])):
        try:
            tables += load(
                source, SheetChoice(), notes, label="the plan", encoding=options.encoding, is_plan=True
            )
        except InputError as error:
            if error.diagnostic.code != "only-header":
                raise
            notes.append(note("plan", "has no rows, so it plans nothing.", file=error.diagnostic.file))
    return tables


def check_stated_columns(tables: Sequence[Table], options: ReadOptions) -> None:
    """Refuse an entry of `plan_column` that names no column of any of the plan's tables."""
    if not tables or not options.plan_column:
        return
    columns = list(dict.fromkeys(name for table in tables for name in Sheet.of(table).cells))
    for entry in options.plan_column:
        pattern = entry.rpartition("=")[0]
        if not matches(pattern, columns):
            fault = f"has no column {quoted(pattern)}.{did_you_mean(pattern, columns)} In "
            remedy = Option("plan_column") + f", name one of {listed(columns, 20)}."
            raise InputError(fault + remedy, code="no-such-column", file=tables[0].name)


def read_plan_tables(
    farm: Farm,
    tables: Sequence[Table],
    notes: list[Diagnostic],
    other_names: Mapping[str, str | None] | None = None,
) -> list[PlanTable]:
    """The `tables` as plans of the farm. `other_names` are those of `SiteNames`."""
    if not tables:
        return []
    # These take long to import, and most commands have no plan.
    from gustline.reading.plan_kinds import Effects
    from gustline.tables.plans.rows import read_rows

    if farm.quantity != "power":
        fault = "is a plan, which a wind speed cannot have. Leave it out, or forecast power with "
        raise InputError(fault + Option("target") + ".", code="bad-plan", file=tables[0].name)
    names = SiteNames([site.name for site in farm.sites], other_names or {})
    has_reading = np.any([np.isfinite(site.readings) for site in farm.sites], axis=0)
    last_reading = int(farm.seconds(np.flatnonzero(has_reading).max(initial=0)))

    plans = []
    for table in tables:
        _check_whole(table, notes)
        understood = read_rows(table, names, farm.clock.zone, last_reading, farm.options, notes)
        if understood is None:
            notes.append(note("plan", "has no rows, so it plans nothing.", file=table.name))
            continue
        _check_announcements(farm, understood)
        entries = Effects(understood, farm).entries()
        layout = "\n".join(sorted(understood.columns.roles))
        rows = understood.rows[_OF_A_ROW].assign(file=table.name, layout=layout)
        plans.append(PlanTable(table.name, rows, entries))
        count = counted(understood.rows["row"][entries.index].nunique(), "row")
        notes.append(note("plan", f"was read as a plan of {count}.", file=table.name))
    return plans


def _check_whole(table: Table, notes: Collection[Diagnostic]) -> None:
    """A broken row of readings may be left out. One of a plan may not."""
    for said in notes:
        if said.file == table.name and said.code in ("cut-short-row", "overlong-rows"):
            remedy = " Every row of a plan must count: give it as many cells as the header has."
            raise InputError("reading " + said.message + remedy, code="bad-plan", file=table.name)


def _check_announcements(farm: Farm, table: PlanRows) -> None:
    """A row that is announced in the future would never count, though it is in the file already."""
    present = max(farm.clock.now(), int(farm.seconds(len(farm))))
    is_future = table.rows["announced"] > present + DAY  # a day allows for any zone
    if is_future.any():
        raise table.sheet.error(
            "is announced in the future. Correct that time.", int(table.rows["row"][is_future].min())
        )


def with_plans(farm: Farm, tables: Sequence[PlanTable]) -> Farm:
    """`farm` with the rows of `tables` added to its sites' plans. A notice in one may revise another's."""
    if not tables:
        return farm
    rows = pd.concat(
        [table.rows.assign(table=number) for number, table in enumerate(tables)], keys=range(len(tables))
    )
    rows = with_withdrawals(rows)
    entries = pd.concat([table.entries for table in tables], keys=range(len(tables)))
    entries = entries.join(rows, how="inner")
    entries = entries[(entries["start"] < entries["end"]) & (entries["announced"] < entries["withdrawn"])]

    every = Plan.of(
        entries["kind"],
        entries["start"],
        entries["end"],
        entries["amount"],
        announced=entries["announced"],
        withdrawn=entries["withdrawn"],
        turbine=entries["part"],
        at_most=entries["at_most"],
    )
    successions = _successions(entries)
    by_site: dict[str, list[Plan]] = {site.name: [site.plan] for site in farm.sites}
    for (number, name), places in entries.groupby(["table", "site"], sort=False).indices.items():
        plan = _in_succession(every[places], successions[places])
        sites = [site for site in farm.sites if name in (site.name, EVERY_SITE)]
        for site, share in zip(sites, _shared_out(plan, sites), strict=True):
            _check_not_the_wind(farm, site, share, tables[number].name)
            by_site[site.name].append(share)
    sites = [replace(site, plan=Plan.joined(by_site[site.name])) for site in farm.sites]
    return replace(farm, sites=tuple(sites))


def _successions(entries: pd.DataFrame) -> Ints:
    """A number that the entries share which end each other: those of one amount and one part of a site.

    A notice with an id is ended only by its own revision, or by a later step of its own.
    """
    if not (entries["end"] == NEVER).any():
        return np.zeros(len(entries), dtype=np.int64)
    keys = entries[["series", "part", "notice", "revision", "announced"]].copy()
    is_a_change = (entries["notice"] == "") | (entries["series"] == "capacity")
    keys.loc[is_a_change, ["notice", "revision", "announced"]] = "", "", ALWAYS
    return keys.groupby(list(keys.columns), sort=False).ngroup().to_numpy()


def _in_succession(plan: Plan, successions: Ints) -> Plan:
    """A row with no end lasts until the next with none starts, of the same succession."""
    is_open = plan.end == NEVER
    plans = [plan[~is_open]]
    for succession in np.unique(successions[is_open]):
        plans += _until_the_next(plan[is_open & (successions == succession)])
    return Plan.joined(plans)


def _until_the_next(changes: Plan) -> list[Plan]:
    changes = changes[np.lexsort((changes.announced, changes.start))]
    following = np.searchsorted(changes.start, changes.start, side="right")
    ends = np.append(changes.start, NEVER)[following]
    told = np.append(changes.announced, NEVER)[following]
    is_ended = ends != NEVER
    # Until the next change was announced, this one went on.
    before_told = replace(changes, start=ends, withdrawn=np.minimum(changes.withdrawn, told))
    ended = replace(changes, end=ends, ends_unannounced=is_ended & (told == ALWAYS))
    return [ended, before_told[is_ended & (told > changes.announced)]]


def _shared_out(plan: Plan, sites: Sequence[Site]) -> list[Plan]:
    """A plan for each of `sites`, from one for all. They share a power by their capacities."""
    if len(sites) == 1:
        return [plan]
    is_power = np.isin(plan.kind, [Kind.AVAILABLE_POWER, Kind.POWER_OUT])
    plan = replace(plan, kind=np.where(plan.kind == Kind.LIMIT, Kind.SHARED_LIMIT, plan.kind))
    sizes = np.array([site.capacity or 1.0 for site in sites])  # a power needs them all stated
    return [
        replace(plan, amount=np.where(is_power, plan.amount * size / sizes.sum(), plan.amount))
        for size in sizes
    ]


def _check_not_the_wind(farm: Farm, site: Site, plan: Plan, file: str) -> None:
    available = plan[plan.kind <= Kind.AVAILABLE_POWER]
    if len(np.unique(available.amount)) < _FEWEST_CHANGES:
        return
    past = PlannedPast.of(
        farm, replace(site, plan=available), site.capacity or largest_plausible(site.readings)
    )
    steps = farm.covered_from(np.arange(len(farm)))
    is_covered = (steps >= available.start.min()) & (steps <= available.start.max())
    if follows_the_wind(farm, site, np.where(is_covered, past.availability * past.capacity, np.nan)):
        fault = "its availability rises and falls with the wind, so it is no plan of outages. Leave it out. "
        remedy = "If it is a forecast, name it so, and give it as " + Option("weather") + "."
        raise InputError(fault + remedy, code="bad-plan", file=file)
