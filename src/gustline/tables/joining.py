"""Several tables as one: joined in time, in sites and in columns."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from gustline.farm.options import ReadOptions
from gustline.farm.units import WATT_HOURS, WATTS
from gustline.support.arrays import Floats
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.errors import InputError
from gustline.support.text import counted, listed, quoted
from gustline.support.words import IfOffered, Option
from gustline.tables import limits
from gustline.tables.columns.names import loose
from gustline.tables.columns.sites import Labels, site_key
from gustline.tables.columns.statements import stated
from gustline.tables.columns.target import Target, without
from gustline.tables.columns.vocabulary import split_unit
from gustline.tables.rows import Records
from gustline.tables.times.zones import to_wall, zone_of_offsets

_PERIOD_IN_NAME = r"[-_ .]*(?<!\d)(19|20)\d\d([-_.]?\d\d){0,2}(?!\d)"
_NOTHING_SAID = ReadOptions()


def joint_name(parts: Sequence[Records]) -> str:
    return parts[0].name if len(parts) == 1 else f"{parts[0].name} and {len(parts) - 1} more"


def same_names(parts: list[Records], like: Sequence[str] = ()) -> list[Records]:
    """Spell each column as its first appearance does, or as `like` does."""
    spelling = {loose(name): name for name in reversed(like)}
    renamed = []
    for part in parts:
        names = {name: spelling.setdefault(loose(name), name) for name in part.values}
        # Two columns of one table, such as "P" and "p", stay two.
        names = {old: old if new in part.values else new for old, new in names.items()}
        values = {names[name]: values for name, values in part.values.items()}
        renamed.append(
            replace(part, values=values, units={names.get(n, n): u for n, u in part.units.items()})
        )
    return renamed


def same_units(
    parts: list[Records], notes: list[Diagnostic], options: ReadOptions = _NOTHING_SAID
) -> list[Records]:
    """Convert a power or an energy that a later table gives in another unit, as "P (MW)" after "P (kW)"."""
    first: dict[str, tuple[str, str]] = {}
    converted = []
    for part in parts:
        values, units = dict(part.values), dict(part.units)
        for name in part.values:
            unit = stated(options, name).meaning(name, units.get(name, "")).unit
            for scale in (scale for scale in (WATTS, WATT_HOURS) if unit in scale):
                earlier, earlier_unit = first.setdefault(loose(split_unit(name)[0]), (name, unit))
                if (
                    earlier_unit in scale
                    and earlier_unit != unit
                    and (earlier == name or earlier not in values)
                ):
                    values[earlier] = values.pop(name) * (scale[unit] / scale[earlier_unit])
                    units[earlier] = earlier_unit
                    message = f"converted {quoted(name)} from {unit} to {earlier_unit}."
                    notes.append(note("converted-unit", message, file=part.name))
        converted.append(replace(part, values=values, units=units))
    return converted


def join(parts: list[Records]) -> Records:
    """All rows in the order given. A column that a table lacks is blank in its rows."""
    if len(parts) == 1:
        return parts[0]
    names = dict.fromkeys(name for part in parts for name in part.values)
    limits.check_table(joint_name(parts), sum(map(len, parts)), len(names))
    issued = [part.issued for part in parts if part.issued is not None]
    return Records(
        joint_name(parts),
        np.concatenate([part.seconds for part in parts]),
        _joint_zone(parts),
        _joint_sites(parts),
        {name: np.concatenate([_column(part, name) for part in parts]) for name in names},
        {name: unit for part in reversed(parts) for name, unit in part.units.items() if unit},
        np.concatenate(issued) if issued else None,
        np.repeat(np.arange(len(parts)), [len(part) for part in parts]),
        own_zone=all(part.own_zone for part in parts),
        chosen=parts[0].chosen,
        headers={header: name for part in parts for header, name in part.headers.items()},
    )


def _column(part: Records, name: str | None) -> Floats:
    return part.values[name] if name in part.values else np.full(len(part), np.nan)


def _joint_zone(parts: list[Records]) -> str | None:
    zoned = [part for part in parts if part.zone]
    if zoned and len(zoned) < len(parts):
        bare = next(part for part in parts if not part.zone)
        remedy = "Set " + Option("tz") + "."
        raise InputError(
            f"its times have no zone, but those of {zoned[0].name} do. " + remedy,
            code="no-zone",
            file=bare.name,
        )
    if len({part.zone for part in parts}) == 1:
        return parts[0].zone
    samples = [(part.seconds[:: len(part) // 100 + 1], part.zone or "") for part in parts]
    offsets = [to_wall(utc, zone) - utc for utc, zone in samples]
    return zone_of_offsets(np.concatenate([utc for utc, _ in samples]), np.concatenate(offsets))


def _joint_sites(parts: list[Records]) -> Labels | None:
    labelled = [part.sites for part in parts if part.sites]
    if not labelled:
        return None
    names = list(dict.fromkeys(name for sites in labelled for name in sites.names))
    clash = any(len(set(map(site_key, sites.names))) < len(sites.names) for sites in labelled)
    keys = {name: name if clash else site_key(name) for name in names}
    numbers = {key: code for code, key in enumerate(dict.fromkeys(keys.values()))}
    codes = []
    for part in parts:
        if part.sites:
            codes.append(np.array([numbers[keys[name]] for name in part.sites.names])[part.sites.codes])
        elif len(numbers) == 1:
            codes.append(np.zeros(len(part), dtype=np.int64))
        else:
            fault = f"has no site column, but the other files name {len(numbers)} sites. "
            as_weather = IfOffered(", or give it as " + Option("weather") + " if it holds for them all")
            raise InputError(fault + "Add one" + as_weather + ".", code="no-such-column", file=part.name)
    spelling = {keys[name]: name for name in reversed(names)}
    return Labels(tuple(spelling[key] for key in numbers), np.concatenate(codes))


def sites_by_file(parts: list[Records], target: str, notes: list[Diagnostic]) -> list[Records]:
    """Files without a site column that give different readings for the same times are different sites."""
    with_target = [part for part in parts if target in part.values]
    if len(with_target) < 2 or any(part.sites for part in parts) or _disagreement(with_target, target) < 0.5:
        return parts
    for labels in (map(_stated_site, parts), map(_file_site, parts), (part.name for part in parts)):
        by_site: dict[str, list[Records]] = {}
        for label, part in zip(labels, parts, strict=True):
            by_site.setdefault(label, []).append(part)
        if all(by_site) and all(_disagreement(own, target) < 0.5 for own in by_site.values()):
            break
    message = (
        "The files give different readings for the same times, so they were read as "
        f"{counted(len(by_site), 'site')}: {listed(by_site, 4)}."
    )
    notes.append(note("sites-by-file", message))
    return [
        replace(part, sites=Labels((label,), np.zeros(len(part), dtype=np.int64)))
        for label, own in by_site.items()
        for part in own
    ]


def _stated_site(part: Records) -> str:
    found = re.search(
        r"(?im)^\W*(?:turbine|site|station|farm|plant) ?(?:name|id)?\s*[:=,]\s*([^,\n]+)", part.preamble
    )
    return found[1].strip() if found else ""


def _file_site(part: Records) -> str:
    """A file's or a sheet's name, without the period that it covers."""
    if sheet := re.search(r"\[(.+)\]$", part.name):
        return sheet[1]
    stem = re.sub(r"(\.[A-Za-z]\w{1,6})+$", "", re.split(r"[/\\]|, ", part.name)[-1])
    return re.sub(_PERIOD_IN_NAME, "", stem).strip("-_ .")


def _disagreement(parts: list[Records], target: str) -> float:
    """The share of a typical table's readings that another table contradicts."""
    spans = sorted((part.seconds.min(), part.seconds.max()) for part in parts)
    if all(earlier[1] < later[0] for earlier, later in pairwise(spans)):
        return 0.0
    series = [pd.Series(_column(part, target), part.seconds).dropna() for part in parts]
    series = [one[~one.index.duplicated(keep="last")] for one in series if len(one)]
    if len(series) < 2:
        return 0.0
    readings = pd.concat(series)
    by_time = readings.groupby(level=0)
    differs = (by_time.transform("max") - by_time.transform("min")) > 1e-3 * readings.abs()
    producing = by_time.transform("max") > 0
    table = np.repeat(np.arange(len(series)), [len(one) for one in series])
    shares = np.bincount(table, differs & producing) / np.maximum(1, np.bincount(table, producing))
    return float(np.quantile(shares, 0.75, method="higher"))


def by_turbine(columns: Collection[str], target: Target) -> dict[str, dict[str, str]]:
    """In a wide table, each quantity that most turbines have, with each one's column of it."""
    labels = list(dict.fromkeys(target.sites.values()))
    own: dict[str, dict[str, str]] = {target.name: {site: column for column, site in target.sites.items()}}
    names = "|".join(map(re.escape, sorted(labels, key=len, reverse=True)))
    for column in columns:
        if column not in target.sites and (found := re.search(rf"(?<![\d])({names})(?!\d| ?m\b)", column)):
            name = without(f"{column[: found.start()]}\0{column[found.end() :]}", "\0")
            own.setdefault(f"each {name}" if name in columns else name, {})[found[1]] = column
    return {name: by_site for name, by_site in own.items() if name and 2 * len(by_site) > len(labels)}


def to_long(records: Records, target: Target, notes: list[Diagnostic]) -> Records:
    """A wide table, with columns for each turbine, as rows for each. Other columns hold for all."""
    if records.sites and len(records.sites.names) > 1:
        remedy = "Choose one column with " + Option("target") + "."
        raise InputError(
            "has sites both in rows and in columns. " + remedy, code="unclear-column", file=records.name
        )
    labels = list(dict.fromkeys(target.sites.values()))
    own = by_turbine(records.values, target)
    spent = {column for columns in own.values() for column in columns.values()}
    shared = [name for name in records.values if name not in spent]
    limits.check_table(records.name, len(records) * len(labels), len(own) + len(shared))

    values = {n: np.concatenate([_column(records, own[n].get(site)) for site in labels]) for n in own}
    values |= {name: np.tile(records.values[name], len(labels)) for name in shared}
    units = records.units | {n: records.units.get(next(iter(own[n].values())), "") for n in own}
    message = (
        f"each of {counted(len(labels), 'site')} has its own column of {quoted(target.name)}: "
        f"{listed(labels, 4)}."
    )
    notes.append(note("sites-by-column", message, file=records.name))
    return replace(
        records,
        seconds=np.tile(records.seconds, len(labels)),
        sites=Labels(tuple(labels), np.repeat(np.arange(len(labels)), len(records))),
        values=values,
        units=units,
        origin=None if records.origin is None else np.tile(records.origin, len(labels)),
    )
