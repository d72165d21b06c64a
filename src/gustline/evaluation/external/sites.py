"""Which of the farm's sites each row or column of someone's forecast is for."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations

import numpy as np
import pyarrow.compute as pc

from gustline.evaluation.external.columns import QUANTILE, possible_forecasts
from gustline.farm.farm import Farm
from gustline.forecasting.products.columns import TOTAL
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.errors import InputError
from gustline.support.text import listed
from gustline.support.words import Option
from gustline.tables.columns import sites as site_names
from gustline.tables.columns.names import find_columns, loose, unprotected
from gustline.tables.columns.target import without
from gustline.tables.columns.unit_in_name import split_unit
from gustline.tables.formats.table import Table, is_text
from gustline.tables.rows import Records
from gustline.tables.times.stamps import holds_stamps

ASSUMED_TOTAL = "assumed-total"
_ALL_SITES = "all sites together"
_PIECE = re.compile(r"[A-ZÀ-Þ]?[a-zß-ÿ]+|[A-ZÀ-Þ]+(?![a-zß-ÿ])|\d+|[^\W_]")
_MOST_PIECES = 30  # of a column's name that are searched for a site's


def keeping_totals(table: Table) -> Table:
    """Among readings, a site called "total" is a repeat and is dropped. Among forecasts it is one more."""
    pattern = rf"^\s*(?:{site_names.TOTAL.pattern})\s*$"
    names = [name for name, cells in table.columns.items() if is_text(cells) and not holds_stamps(cells)]
    renamed = {name: pc.replace_substring_regex(table.columns[name], pattern, _ALL_SITES) for name in names}
    return replace(table, columns=table.columns | renamed)


def with_present_names(records: Records, farm: Farm, renamed: Mapping[str, str]) -> Records:
    """`records` with the new name of each site that was `renamed`, unless the readings still have the old."""
    if records.sites is None:
        return records
    present = {site.name for site in farm.sites}
    sites = records.sites.renamed(lambda name: name if name in present else renamed.get(name, name))
    return replace(records, sites=sites)


def with_sites_down(
    records: Records, farm: Farm, wanted: list[str], notes: list[Diagnostic]
) -> tuple[Records, list[str]]:
    """A fleet's forecast with columns for each site, as rows for each; and what is then `wanted`."""
    if records.sites or len(farm.sites) == 1:
        return records, wanted
    named = find_columns(wanted, records.values, "", "", required=False)
    columns = named or possible_forecasts(records, farm)
    by_key = {_key(site.name): site.name for site in farm.sites}
    own: dict[str, dict[str, str]] = defaultdict(dict)  # the columns, by the rest of their names and by site
    for column in columns:
        if found := _site_in(column, by_key):
            site, rest = found
            own[rest if site not in own[rest] else column][site] = column
    sites = list(dict.fromkeys(site for by_site in own.values() for site in by_site))
    taken = {column for by_site in own.values() for column in by_site.values()}
    others = [column for column in columns if column not in taken]
    if set(sites) <= {_ALL_SITES} or (len(sites) == 1 and others):
        return records, wanted

    notes.append(note("sites-by-column", f"has its own columns for {listed(sites, 4)}.", file=records.name))
    if others:
        message = f"left out {listed(others, 4)}, not being named for a site of {farm.source}."
        notes.append(note("columns-left-out", message, file=records.name))
    blank = np.full(len(records), np.nan)
    values = {
        rest: np.concatenate([records.values[by_site[site]] if site in by_site else blank for site in sites])
        for rest, by_site in own.items()
    }
    units = {rest: records.units.get(next(iter(by_site.values())), "") for rest, by_site in own.items()}
    labels = site_names.Labels(tuple(sites), np.repeat(np.arange(len(sites)), len(records)))
    repeated = records.take(np.tile(np.arange(len(records)), len(sites)))
    return replace(repeated, sites=labels, values=values, units=units), [] if named else wanted


def _key(name: str) -> str:
    """What "WF 01" and "wf1" have in common, but not "1-1" and "11"."""
    pieces = _PIECE.findall(name)
    return "".join(f"<{piece.lstrip('0')}>" if piece.isdecimal() else loose(piece) for piece in pieces)


def _site_in(column: str, sites: Mapping[str, str]) -> tuple[str, str] | None:
    """The site with the longest name that stands in a column's, and the column's name without it."""
    name, unit = split_unit(unprotected(column))
    searched = name if _key(name) in sites else QUANTILE.sub(lambda level: " " * len(level[0]), name)
    pieces = list(_PIECE.finditer(searched))[:_MOST_PIECES]
    spans = [
        (pieces[first].start(), pieces[end - 1].end())
        for first, end in combinations(range(len(pieces) + 1), 2)
    ]
    parts = {span: name[span[0] : span[1]] for span in spans}
    found = {span: sites[_key(part)] for span, part in parts.items() if _key(part) in sites}
    found = found or {span: _ALL_SITES for span, part in parts.items() if site_names.TOTAL.fullmatch(part)}
    if not found:
        return None
    start, end = max(found, key=lambda span: span[1] - span[0])
    rest = without(f"{name[:start]}\0{name[end:]}", "\0")
    rest = rest if _PIECE.search(rest) else "forecast"
    return found[start, end], f"{rest} ({unit})" if unit else rest


def sites_of(records: Records, farm: Farm, notes: list[Diagnostic]) -> np.ndarray:
    """The farm's name for each row's site; None where it has no such site."""
    ours = [site.name for site in farm.sites]
    named = records.sites.names if records.sites else ()
    if records.sites is None or len(set(map(site_names.site_key, named))) == len(ours) == 1:
        if len(ours) > 1:
            message = f"names no sites, so it was taken as the total of all {len(ours)}."
            notes.append(note(ASSUMED_TOTAL, message, file=records.name))
        return np.full(len(records), ours[0] if len(ours) == 1 else TOTAL, dtype=object)
    by_key = {site_names.site_key(name): name for name in ours}
    by_pieces = {_key(name): name for name in ours}  # a template writes "North Ridge" as North_Ridge
    found = {n: n if n in ours else by_key.get(site_names.site_key(n), by_pieces.get(_key(n))) for n in named}
    whole = TOTAL if len(ours) > 1 else None if any(found.values()) else ours[0]
    if _ALL_SITES in found:
        found[_ALL_SITES] = TOTAL if TOTAL in ours else whole
    unknown = [name for name in found if not found[name]]
    if len(found) == len(unknown) == 1:  # such as the station's code, for the sum of its turbines
        message = f"{listed(unknown)} is no site, so it was taken as the total of all {len(ours)}."
        notes.append(note(ASSUMED_TOTAL, message, file=records.name))
        return np.full(len(records), TOTAL, dtype=object)
    if len(unknown) == len(found):
        raise InputError(
            f"names the sites {listed(unknown, 4)}, but {farm.source} has {listed(ours, 4)}. "
            "Give them the same names, or check " + Option("site") + " and " + Option("forecast_site") + ".",
            code="no-such-site",
            file=records.name,
        )
    if unknown:
        message = f"left out {listed(unknown, 4)}, for which there are no readings."
        notes.append(note("sites-left-out", message, file=records.name))
    return np.array(list(found.values()), dtype=object)[records.sites.codes]
