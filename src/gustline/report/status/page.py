"""The status page as a whole: the warnings, the products, the feeds and the record so far."""

from __future__ import annotations

import time

import numpy as np
import pandas as pd

from gustline.barrier.screening import frozen
from gustline.farm.farm import Farm
from gustline.farm.flags import largest_plausible
from gustline.farm.site import Site
from gustline.forecasting.products.columns import NOMINATION
from gustline.report.status import charts, products, scores
from gustline.report.status.facts import ProductStatus, Status
from gustline.support.document import Block, Document, Expiry, Section, Table
from gustline.support.durations import age
from gustline.support.text import counted

_MOST_FEEDS = 10  # sites
_MOST_WARNINGS = 6


def status_page(status: Status) -> Document:
    """The page as plain data."""
    sections = [Section(f"Product: {each.name}", _product(status, each)) for each in status.products]
    sections += [Section("Feeds", _feeds(status)), Section("History", _history(status))]
    zone = f" ({status.clock.zone})" if status.clock.zone else ""
    return Document(
        status.name,
        "\n".join(_verdict(status)),
        sections,
        subtitle=f"As of {status.when(status.now)}{zone}",
        warnings=_warnings(status),
        expiry=Expiry(
            int(time.time()) + status.stale_after,
            f"This page was written over {age(status.stale_after // 3600 * 3600)} ago. Reload it; if this "
            "stays, the job has stopped and no schedules are being delivered.",
        ),
        headlines=_headlines(status.products[0]),
    )


def _verdict(status: Status) -> list[str]:
    states = [line for product in status.products for line in products.headline(status, product)]
    return states if status.warnings else ["No warnings.", *states]


def _warnings(status: Status) -> list[str]:
    lines = [f"{each['message']} [{each['code']}]" for each in status.warnings[:_MOST_WARNINGS]]
    if (others := len(status.warnings) - _MOST_WARNINGS) > 0:
        lines.append(f"See History for {counted(others, 'more warning')}.")
    return lines


def _headlines(product: ProductStatus) -> dict[str, str]:
    found, shown = {}, product.shown
    if shown and shown.version.energy is not None and shown.version.has_gone_out:
        energy, verb = shown.version.energy, "nominated" if NOMINATION in shown.table else "scheduled"
        day = f"{shown.table['time'].iloc[0]:%Y-%m-%d}"
        found[f"Energy {verb} for {day}"] = (
            f"{energy:,.{0 if energy >= 100 else 2}f} {shown.version.energy_unit}"
        )
    if last := scores.last_month(product):
        month, row = last
        for heading in product.daily.loc[product.daily["is_cost"].eq(True), "heading"].unique():
            if pd.notna(row.get(heading)):
                found[f"{heading}, {month} to day {int(row['last day'][-2:])}"] = f"{row[heading]:,.0f}"
        found[f"MAE of capacity, {counted(row['days'], 'day')} of {month}"] = f"{row['nmae']:.1%}"
        for band in ("80", "90"):
            if pd.notna(covered := row[f"coverage_{band}"]):
                found[f"Periods in the {band}% band"] = f"{covered:.0%}"
    return found


def _product(status: Status, product: ProductStatus) -> list[Block]:
    blocks = [
        *products.section(status, product),
        *products.issues_by_month(product),
        *scores.by_month(product),
    ]
    if product is status.products[0] and status.recent:
        blocks += [charts.recent(status, product), *scores.by_day(product)]
    return blocks + scores.by_lead(product)


def _age(seconds: float) -> str:
    return "unknown" if pd.isna(seconds) else age(seconds // 60 * 60) if seconds >= 60 else "new"


def _feeds(status: Status) -> list[Block]:
    if (farm := status.farm) is None:
        return []
    newest: dict[str, float] = {}
    for source in farm.weather:
        arrivals = [site.runs[source.name].usable for site in farm.sites if source.name in site.runs]
        last = [each[(each > 0) & (each <= status.now)].max(initial=0) for each in arrivals]
        newest[f"Weather: {source.name}"] = min(last, default=0) or np.nan
    read = {site.name: _last_sound_step(farm, site) for site in farm.sites}
    for name in sorted(read, key=read.__getitem__)[:_MOST_FEEDS]:
        title = f"Readings: {name}" if len(read) > 1 else "Readings"
        newest[title] = int(farm.seconds(read[name])) if read[name] >= 0 else np.nan
    others = f"The other {len(read) - _MOST_FEEDS} sites' readings are no older. " * (len(read) > _MOST_FEEDS)
    rows = [(name, _age(status.now - last), status.when(last)) for name, last in newest.items()]
    credits = " ".join(dict.fromkeys(source.credit for source in farm.weather if source.credit))
    if not farm.weather and not any(column.known for column in farm.columns):
        others += "There is no weather feed, and without one the readings say little of tomorrow."
    table = pd.DataFrame(rows, columns=["feed", "age", "newest"])
    return [
        Table(
            "feeds",
            "The last reading that is not frozen, and the last run to arrive",
            table,
            note=others + credits,
        )
    ]


def _last_sound_step(farm: Farm, site: Site) -> int:
    """That of the last reading which is not frozen; -1 if there is none."""
    is_frozen = frozen(farm, site, site.capacity or largest_plausible(site.readings) or 1.0)
    return int(np.flatnonzero(np.isfinite(site.readings) & ~is_frozen).max(initial=-1))


def _history(status: Status) -> list[Block]:
    blocks: list[Block] = []
    if len(past := status.past_warnings):
        times = {name: past[name].map(status.when) for name in ("appeared", "cleared")}
        table = past.assign(**times)[["code", "appeared", "cleared", "message"]].drop_duplicates()
        blocks.append(Table("warnings", "The last warnings", table, display="folded"))
    if len(fits := status.fits):
        table = fits.assign(time=fits["time"].map(status.when))[["time", "outcome", "reason"]]
        blocks.append(Table("fits", "The last fits", table, display="folded"))
    return blocks
