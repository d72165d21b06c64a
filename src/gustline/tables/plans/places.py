"""Which site and which turbine each row of a plan is about."""

from __future__ import annotations

import re
from pathlib import PurePath

import pandas as pd

from gustline.support.diagnostics import Diagnostic, note
from gustline.support.errors import did_you_mean
from gustline.support.text import listed, quoted
from gustline.support.words import Words
from gustline.tables.columns.words import plain_words
from gustline.tables.plans.columns import PlanColumns
from gustline.tables.plans.names import (
    EVERYTHING,
    TURBINE_IN_TEXT,
    SiteNames,
    is_one_turbine,
    listed_in,
    turbine_key,
)
from gustline.tables.plans.roles import to_paste
from gustline.tables.plans.sheet import Sheet

EVERY_SITE, WHOLE_SITE = "", ""  # in place of a site's name, and of a turbine's
_HEADING = re.compile(r"(?im)^\W*(turbine|unit|site|(?:wind ?)?farm|plant)(?: name| id)?\s*[:,=]\W*(.+)$")


def read_places(
    sheet: Sheet, columns: PlanColumns, names: SiteNames, rows: pd.Series, notes: list[Diagnostic]
) -> pd.DataFrame:
    """Each row's list of `site` and of `turbine`. Only the `rows` are checked.

    A site is None if the row is to be passed over.
    """
    blank = pd.Series("", index=sheet.cells.index, dtype=object)
    site_cells, turbine_cells = (
        sheet[columns[role][0]] if columns[role] else blank for role in ("site", "turbine")
    )
    # A market's notice names the farm as the market knows it. The size that it gives is checked instead.
    if columns["installed"] and not names.is_fleet and not any(map(names.named_in, site_cells.unique())):
        site_cells, turbine_cells = blank, turbine_cells.where(turbine_cells != "", site_cells)

    by_cell = {cell: _sites_in(cell, names) for cell in site_cells.unique()}
    is_unknown = rows & site_cells.map({cell: not sites for cell, sites in by_cell.items()})
    if is_unknown.any():
        sheet.refuse(
            is_unknown, _no_such_site(sheet, columns["site"][0], site_cells[is_unknown.idxmax()], names)
        )
    sites = site_cells.map({cell: sites or [None] for cell, sites in by_cell.items()})

    if not columns["site"] and names.is_fleet and (owner := _site_of_file(sheet, columns, names)):
        message = f"names no site, and was taken as the plan of {quoted(owner)}."
        notes.append(note("plan", message, file=sheet.table.name))
        sites = site_cells.map(lambda _: [owner])
    if not columns["turbine"] and not columns["installed"] and (turbine := _turbine_of_file(sheet, names)):
        return pd.DataFrame({"site": sites, "turbine": turbine_cells.map(lambda _: [turbine_key(turbine)])})

    turbines = {cell: _turbines_in(sheet, columns, cell) for cell in turbine_cells[rows].unique()}
    return pd.DataFrame(
        {"site": sites, "turbine": turbine_cells.map(lambda cell: turbines.get(cell, [WHOLE_SITE]))}
    )


def _sites_in(cell: str, names: SiteNames) -> list[str | None]:
    if sites := names.named_in(cell):
        return sites
    if cell and not EVERYTHING.fullmatch(cell):
        return []
    return [EVERY_SITE if names.is_fleet else names.sites[0]]


def _no_such_site(sheet: Sheet, column: str, cell: str, names: SiteNames) -> Words:
    fault = f"the readings have no site {quoted(cell)}."
    if names.is_fleet:
        return fault + (did_you_mean(cell, names.sites) or f" The sites are {listed(names.sites)}.")
    remedy = " If it is one of their turbines, add " + to_paste(column, "turbine") + "."
    if sheet.values(column)[1:]:
        return fault + remedy + " Take out the rows of other farms."
    return fault + remedy + " If it is their farm, add " + to_paste(column, "ignore") + "."


def _turbines_in(sheet: Sheet, columns: PlanColumns, cell: str) -> list[str]:
    if not cell or EVERYTHING.fullmatch(cell):
        return [WHOLE_SITE]
    if columns["installed"]:  # a unit of any name, since its size is given
        return [turbine_key(cell)]
    column = columns["turbine"][0]
    turbines = listed_in(cell)
    # A row that gives what is out needs no turbine's share of the site.
    if not all(map(is_one_turbine, turbines)) and not columns["unavailable"]:
        is_plain = all(len(turbine.split()) == 1 and turbine.isalpha() for turbine in turbines)
        if not (is_plain and columns.roles[column].is_stated):
            remedy: Words = "List them as T1, T2, or write all for the whole site. If the rows are about the "
            remedy += "whole site, add " + to_paste(column, "ignore") + "."
            if is_plain:
                remedy += " If it is one turbine's name, add " + to_paste(column, "turbine") + "."
            fault = f"it is not clear which turbines {quoted(cell)} in {quoted(column)} means. "
            raise sheet.error(fault + remedy, int((sheet[column] == cell).argmax()))
    return list(dict.fromkeys(map(turbine_key, turbines)))


def _title(sheet: Sheet) -> str:
    """The name of the worksheet, or else of the file."""
    in_brackets = re.search(r"\[(.+)\]$", sheet.table.name)
    return in_brackets[1] if in_brackets else PurePath(sheet.table.name).stem


def _site_of_file(sheet: Sheet, columns: PlanColumns, names: SiteNames) -> str | None:
    """The site that a table with no column of sites names in its heading, or in its title."""
    headings = [heading for _, heading in _HEADING.findall(sheet.table.preamble)]
    mentioned = names.mentioned_in(" / ".join(headings) or _title(sheet))
    if headings and not mentioned:  # "Kelmarsh 1" for the site "Kelmarsh 1 power"
        words = f" {plain_words(headings[0])} "
        mentioned = [site for site in names.sites if words in f" {plain_words(site)} "]
    remedy = 'Add a column "site", and leave it blank in the rows that are about all sites.'
    if headings and len(mentioned) != 1:
        raise sheet.error(f"is of {quoted(headings[0])}, which is not one of {listed(names.sites)}. {remedy}")
    # A log is one turbine's. Other files may be named for a place in passing, as "north-line-limits" is.
    if mentioned[1:] or (
        mentioned and columns.amounts and not headings and not names.named_in(_title(sheet))
    ):
        raise sheet.error(f"is named for {listed(mentioned)}, but its rows name no site. {remedy}")
    return next(iter(mentioned), None)


def _turbine_of_file(sheet: Sheet, names: SiteNames) -> str | None:
    """The turbine that a table names in its heading or in its title, unless that turbine is a site."""
    headings = [name for kind, name in _HEADING.findall(sheet.table.preamble) if kind.lower() == "turbine"]
    in_title = TURBINE_IN_TEXT.search(_title(sheet))
    turbine = headings[0] if headings else in_title[0] if in_title else None
    if turbine is None or names.named_in(turbine) or names.are_turbines:
        return None
    is_a_site = any(f" {plain_words(turbine)} " in f" {plain_words(site)} " for site in names.sites)
    return None if is_a_site else turbine
