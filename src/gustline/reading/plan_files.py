"""The plan's files to each site's `Plan`: whose each row is, in which unit, and what ends it."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath
from zlib import crc32

import numpy as np
import pandas as pd

from gustline.farm.farm import Farm
from gustline.farm.flags import OVER_NAMEPLATE, largest_plausible
from gustline.farm.options import ReadOptions
from gustline.farm.plan import ALWAYS, NEVER, ON_ITS_OWN, Kind, Plan
from gustline.farm.site import Site
from gustline.farm.units import WATTS, power_factor
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.errors import InputError, did_you_mean
from gustline.support.text import counted, listed, quoted
from gustline.support.words import Option
from gustline.tables.columns.sites import site_key
from gustline.tables.columns.vocabulary import plain_words
from gustline.tables.formats.loading import Sources, expand, load
from gustline.tables.formats.table import Table
from gustline.tables.formats.workbook import SheetChoice
from gustline.tables.plans.amounts import SHARE, TARGETS
from gustline.tables.plans.entries import read_entries
from gustline.tables.plans.times import bad_row

_EVERY_SITE = ""
_OF_A_SHARE = {
    "availability": Kind.AVAILABLE_SHARE,
    "unavailable": Kind.SHARE_OUT,
    "stop": Kind.AVAILABLE_SHARE,
}
_OF_A_POWER = {
    "availability": Kind.AVAILABLE_POWER,
    "unavailable": Kind.POWER_OUT,
    "limit": Kind.LIMIT,
    "capacity": Kind.CAPACITY,
}
_FAR = 20  # an amount this many times a site's size, or a capacity this many times less, is in another unit


def load_plans(sources: Sources | None, options: ReadOptions, notes: list[Diagnostic]) -> list[Table]:
    """The plan's tables. One with only a header is a plan in which nothing is planned."""
    given = [] if sources is None else list(sources) if isinstance(sources, list | tuple) else [sources]
    tables = []
    for source in (each for one in given for each in (expand(one) if isinstance(one, str) else [one])):
        try:
            tables += load(source, SheetChoice(), notes, label="the plan", encoding=options.encoding)
        except InputError as error:
            if error.diagnostic.code != "only-header":
                raise
            notes.append(note("plan", "has no rows, so it plans nothing.", file=error.diagnostic.file))
    return tables


def with_plans(farm: Farm, tables: Sequence[Table], notes: list[Diagnostic]) -> Farm:
    """`farm` with the rows of `tables` added to its sites' plans."""
    if not tables:
        return farm
    if farm.quantity != "power":
        raise InputError(
            "is a plan, which a wind speed cannot have. Leave it out, or forecast power with "
            + Option("target")
            + ".",
            code="bad-plan",
            file=tables[0].name,
        )
    by_site: dict[str, list[Plan]] = {site.name: [site.plan] for site in farm.sites}
    for table in tables:
        _check_whole(table, notes)
        entries = _with_sites(table, read_entries(table, farm.clock.zone, farm.options, notes), farm, notes)
        for name, own in entries.groupby("site", sort=False):
            sites = [site for site in farm.sites if name in (site.name, _EVERY_SITE)]
            for site, plan in zip(sites, _plans(table, own, farm, sites), strict=True):
                by_site[site.name].append(plan)
        count = counted(entries["row"].nunique(), "row")
        notes.append(note("plan", f"was read as a plan of {count}.", file=table.name))
    sites_planned = [replace(site, plan=Plan.joined(by_site[site.name])) for site in farm.sites]
    return replace(farm, sites=tuple(sites_planned))


def _check_whole(table: Table, notes: list[Diagnostic]) -> None:
    """A broken row of readings may be left out. One of a plan may not."""
    for each in notes:
        if each.file == table.name and each.code in ("cut-short-row", "overlong-rows"):
            remedy = " Every row of a plan must count: give it as many cells as the header has."
            raise InputError("reading " + each.message + remedy, code="bad-plan", file=table.name)


def _with_sites(table: Table, entries: pd.DataFrame, farm: Farm, notes: list[Diagnostic]) -> pd.DataFrame:
    """The entries with the farm's own name for each site. Turbines may be its sites, or parts of them."""
    names = [site.name for site in farm.sites]
    by_key = {site_key(name): name for name in names}
    turbines = set(entries["turbine"]) - {""}
    if any(site_key(turbine) in by_key for turbine in turbines):
        entries = entries.assign(
            site=entries["turbine"].where(entries["turbine"] != "", entries["site"]), turbine=""
        )
    if len(names) == 1:
        entries = entries.assign(site=entries["site"].replace("", names[0]))
    elif set(entries["amount"]) == {"stop"} and not any(entries["site"]) and (owner := _owner(table, names)):
        notes.append(
            note("plan", f"names no site, and was taken as the log of {quoted(owner)}.", file=table.name)
        )
        entries = entries.assign(site=owner)

    known = {_EVERY_SITE: _EVERY_SITE}
    for typed in entries["site"].unique():
        if typed and site_key(typed) not in by_key:
            hint = did_you_mean(typed, names) or f" The sites are {listed(names)}."
            hint = " Leave it blank, since the readings are of one site." if len(names) == 1 else hint
            row = int(entries["row"][entries["site"] == typed].min())
            raise bad_row(table, row, f"the readings have no site {quoted(typed)}.{hint}")
        known.setdefault(typed, by_key.get(site_key(typed), _EVERY_SITE))
    return entries.assign(site=entries["site"].map(known))


def _owner(table: Table, sites: Sequence[str]) -> str | None:
    """The site that a turbine's log names in its heading or in its file's name."""
    heading = re.search(r"(?im)^\W*(?:turbine|site|unit)\W+(.+)$", table.preamble)
    words = f" {plain_words(heading[1] if heading else PurePath(table.name).stem)} "
    named = [site for site in sites if f" {plain_words(site)} " in words or words in f" {plain_words(site)} "]
    if heading and len(named) != 1:
        fault = f"is the log of {quoted(heading[1])}, which is not one of the sites ({listed(sites)})."
        raise InputError(f'{fault} Add a column "site".', code="bad-plan", file=table.name)
    return max(named, key=len, default=None)


def _plans(table: Table, entries: pd.DataFrame, farm: Farm, sites: Sequence[Site]) -> list[Plan]:
    """A plan for each of `sites`, from entries that are about all of them together."""
    sizes = np.array([site.capacity or largest_plausible(site.readings) for site in sites])
    is_stated = all(site.capacity for site in sites)
    rows = pd.concat(
        _with_kind(table, own, farm, size=float(sizes.sum()), is_stated=is_stated, several=len(sites) > 1)
        for _, own in entries.groupby(["amount", "unit", entries["turbine"] != ""], sort=False)
    )
    plan = Plan.joined([_in_succession(own) for _, own in rows.groupby(["amount", "turbine"], sort=False)])
    if len(sites) == 1:
        return [plan]
    # A power that is available or out is shared among the sites by their capacities.
    is_shared_out = np.isin(plan.kind, [Kind.AVAILABLE_POWER, Kind.POWER_OUT])
    plan = replace(plan, kind=np.where(plan.kind == Kind.LIMIT, Kind.SHARED_LIMIT, plan.kind))
    shares = sizes / sizes.sum() if is_stated else np.ones(len(sites))
    return [
        replace(plan, amount=np.where(is_shared_out, plan.amount * share, plan.amount)) for share in shares
    ]


def _with_kind(
    table: Table, entries: pd.DataFrame, farm: Farm, *, size: float, is_stated: bool, several: bool
) -> pd.DataFrame:
    """Entries of one amount and unit with their `kind`, and each `value` a share or in the target's unit."""
    amount, unit, row = entries["amount"].iloc[0], entries["unit"].iloc[0], int(entries["row"].iloc[0])
    if entries["turbine"].iloc[0]:
        return _of_turbines(table, entries, farm, size, several=several)
    if unit == SHARE and amount != "limit":
        return entries.assign(kind=_OF_A_SHARE[amount])
    if several and amount == "capacity":
        raise bad_row(table, row, "dates a capacity, but not whose. Name the site.")
    if not is_stated and (unit == SHARE or (several and amount != "limit")):
        raise bad_row(
            table, row, "cannot be used while the capacity is only estimated. Set " + Option("capacity") + "."
        )
    values = entries["value"] * (size if unit == SHARE else _to_target(table, entries, farm, size))
    is_wrong = np.isfinite(values) & (values > _FAR * size) & (size > 0)
    if amount == "capacity":
        is_wrong |= values < size / _FAR
    elif amount != "limit" and is_stated and not (entries["end"] == NEVER).any():
        is_wrong |= values > 3 * OVER_NAMEPLATE * size  # a later row may date a larger capacity
    if is_wrong.any():
        shown = f"{values[is_wrong].iloc[0]:,.6g} {farm.unit}".strip()
        fault = f"its {amount} comes to {shown}, where the capacity is about {size:,.6g}. Check its unit."
        raise bad_row(table, int(entries["row"][is_wrong].iloc[0]), fault)
    return entries.assign(kind=_OF_A_POWER[amount], value=values)


def _of_turbines(
    table: Table, entries: pd.DataFrame, farm: Farm, size: float, *, several: bool
) -> pd.DataFrame:
    """Rows about one turbine of a site each, as what they take out of the site."""
    amount, unit, row = entries["amount"].iloc[0], entries["unit"].iloc[0], int(entries["row"].iloc[0])
    turbine = quoted(entries["turbine"].iloc[0])
    if several:
        raise bad_row(table, row, f"names the turbine {turbine}, which is no site. Add its site.")
    if amount == "unavailable" and unit != SHARE:
        return entries.assign(
            kind=Kind.POWER_OUT, value=entries["value"] * _to_target(table, entries, farm, size)
        )
    if amount in ("limit", "capacity") or (unit != SHARE and entries["value"].any()):
        remedy = (
            "Give a turbine's availability as a share, or leave the turbine out if the row is about the site."
        )
        raise bad_row(table, row, f"gives a power for the turbine {turbine}. {remedy}")
    if not farm.options.turbines:
        fault = f"names the turbine {turbine}, which is a part of the site. "
        raise bad_row(table, row, fault + "Set " + Option("turbines") + " to how many the site has.")
    out = entries["value"] if amount == "unavailable" else 1 - entries["value"]
    return entries.assign(kind=Kind.SHARE_OUT, value=out / farm.options.turbines)


def _to_target(table: Table, entries: pd.DataFrame, farm: Farm, size: float) -> float:
    """What turns the entries' unit into the target's.

    Where the readings give no unit, units lie a thousand times apart, so only one suits the site's size.
    """
    unit, powers = entries["unit"].iloc[0], entries["value"][entries["value"].between(0, np.inf, "neither")]
    if unit == TARGETS or powers.empty:
        return 1.0
    if factor := power_factor(unit, farm.unit, farm.step):
        return factor
    factors = [WATTS[unit] / WATTS[other] for other in ("W", "kW", "MW")]
    fitting = [factor for factor in factors if size / 200 < powers.max() * factor < 4 * size]
    if len(fitting) != 1 or farm.unit or size <= OVER_NAMEPLATE:  # the last are shares of capacity
        fault = f"is in {unit}, but the readings are not. Give a share, or a bare number in their unit."
        raise bad_row(table, int(entries["row"].iloc[0]), fault)
    return fitting[0]


def _in_succession(rows: pd.DataFrame) -> Plan:
    """Entries of one amount and turbine. One with no end lasts until the next with none starts."""
    turbine = rows["turbine"].iloc[0]
    plan = Plan.of(
        rows["kind"],
        rows["start"],
        rows["end"],
        rows["value"],
        announced=rows["announced"],
        withdrawn=rows["withdrawn"],
        turbine=crc32(site_key(turbine).encode()) if turbine else ON_ITS_OWN,
    )
    is_open = plan.end == NEVER
    notices = plan[is_open]
    notices = notices[np.lexsort((notices.announced, notices.start))]
    following = np.searchsorted(notices.start, notices.start, side="right")
    ends = np.append(notices.start, NEVER)[following]
    told = np.append(notices.announced, ALWAYS)[following]
    # Until the next notice was announced, this one went on.
    before_told = replace(notices, start=ends, withdrawn=np.minimum(notices.withdrawn, told))
    return Plan.joined([plan[~is_open], replace(notices, end=ends), before_told[told > notices.announced]])
