"""Telling files that are each a site's from files that are each a period's, when none has a site column."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from gustline.support.diagnostics import Diagnostic, note
from gustline.support.text import counted, listed
from gustline.tables.columns.sites import Labels
from gustline.tables.rows import Records

_DIFFERENT_SITES = 0.5  # the share of contradicted readings from which tables are of different sites
_TOLERANCE = 1e-3  # relative; two exports of one reading may be rounded differently
_SITE_IN_PREAMBLE = re.compile(
    r"(?im)^\W*(?:turbine|site|station|farm|plant) ?(?:name|id)?\s*[:=,]\s*([^,\n]+)"
)
_SHEET = re.compile(r"\[(.+)\]$")
_FILE_ENDINGS = re.compile(r"(\.[A-Za-z]\w{1,6})+$")
_DATE_IN_NAME = re.compile(r"[-_ .]*(?<!\d)(19|20)\d\d([-_.]?\d\d){0,2}(?!\d)")  # a year, a month or a day


def sites_by_file(parts: list[Records], target: str, notes: list[Diagnostic]) -> list[Records]:
    """Give the tables site names if they have different readings of `target` for the same times."""
    with_target = [part for part in parts if target in part.values]
    has_site_column = any(part.sites for part in parts)
    if len(with_target) < 2 or has_site_column or _are_one_site(with_target, target):
        return parts

    by_site = _group_by_site(parts, target)
    message = (
        "The files give different readings for the same times, so they were read as "
        f"{counted(len(by_site), 'site')}: {listed(by_site, 4)}."
    )
    notes.append(note("sites-by-file", message))

    labelled = []
    for site, tables in by_site.items():
        for part in tables:
            sites = Labels((site,), np.zeros(len(part), dtype=np.int64))
            labelled.append(replace(part, sites=sites))
    return labelled


def _group_by_site(parts: list[Records], target: str) -> dict[str, list[Records]]:
    """Group the tables by the first way of naming sites that names them all and parts those that disagree."""
    for site_of in (_site_in_preamble, _site_in_file_name, _whole_file_name):
        by_site: dict[str, list[Records]] = {}
        for part in parts:
            by_site.setdefault(site_of(part), []).append(part)
        if "" not in by_site and all(_are_one_site(tables, target) for tables in by_site.values()):
            break
    return by_site


def _site_in_preamble(part: Records) -> str:
    """Return the site from a line above the header, such as "Turbine: T07", or else ""."""
    line = _SITE_IN_PREAMBLE.search(part.preamble)
    return line[1].strip() if line else ""


def _site_in_file_name(part: Records) -> str:
    """Return a sheet's name, or a file's without its period: "north" for "data/north_2024-05.csv"."""
    if sheet := _SHEET.search(part.name):
        return sheet[1]
    file_name = re.split(r"[/\\]|, ", part.name)[-1]
    stem = _FILE_ENDINGS.sub("", file_name)
    return _DATE_IN_NAME.sub("", stem).strip("-_ .")


def _whole_file_name(part: Records) -> str:
    return part.name


def _are_one_site(parts: list[Records], target: str) -> bool:
    return _contradicted_share(parts, target) < _DIFFERENT_SITES


def _contradicted_share(parts: list[Records], target: str) -> float:
    """Return the share of a table's readings that another contradicts, at the tables' upper quartile."""
    spans = sorted((part.seconds.min(), part.seconds.max()) for part in parts)
    overlap = any(next_start <= end for (_, end), (next_start, _) in pairwise(spans))
    if not overlap:
        return 0.0

    tables = []
    for part in parts:
        series = pd.Series(part.column_or_blank(target), index=part.seconds).dropna()
        if len(series):
            tables.append(series[~series.index.duplicated(keep="last")])
    if len(tables) < 2:
        return 0.0

    readings = pd.concat(tables)
    by_time = readings.groupby(level=0)
    highest = by_time.transform("max")
    lowest = by_time.transform("min")
    differs = highest - lowest > _TOLERANCE * readings.abs()
    # In a calm all sites agree on zero, so only the times when one of them produced are counted.
    producing = highest > 0

    table_of_reading = np.repeat(np.arange(len(tables)), [len(series) for series in tables])
    contradicted = np.bincount(table_of_reading, weights=differs & producing)
    compared = np.bincount(table_of_reading, weights=producing)
    shares = contradicted / np.maximum(1, compared)
    return float(np.quantile(shares, 0.75, method="higher"))
