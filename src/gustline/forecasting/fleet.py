"""Several sites together: who learns from whom, and what is said when some fail."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from gustline.farm.farm import Farm
from gustline.farm.flags import largest_plausible
from gustline.support.errors import InputError

_MOST_NEIGHBOURS = 9
_LEAST_CORRELATION = 0.2
_SAMPLE = 5000
_LISTED = 5


def find_neighbours(farm: Farm, cutoff: int) -> dict[str, list[str]]:
    """For each site, those whose output up to step `cutoff` moved most like its own, most alike first."""
    names = [site.name for site in farm.sites]
    if len(names) == 1 or cutoff < 1:
        return {name: [] for name in names}
    rows = np.zeros((len(names), len(range(0, cutoff + 1, cutoff // _SAMPLE + 1))), dtype=np.float32)
    for row, site in zip(rows, farm.sites, strict=True):
        readings = site.readings[: cutoff + 1 : cutoff // _SAMPLE + 1]
        if (largest := largest_plausible(readings)) > 0:
            shares = np.clip(readings / largest, 0, 1)
            row[: len(shares)] = np.nan_to_num(shares - np.nanmean(shares))
    rows /= np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-9)
    neighbours = {}
    for number, name in enumerate(names):
        alike = np.round(np.einsum("ij,j->i", rows, rows[number]), 4)
        alike[number] = -1
        nearest = np.argsort(-alike, kind="stable")[:_MOST_NEIGHBOURS]
        neighbours[name] = [names[other] for other in nearest if alike[other] >= _LEAST_CORRELATION]
    return neighbours


def failure(farm: Farm, site: str, reason: object, *, alone: bool) -> str:
    """The message for a site that cannot be forecast."""
    return f"{farm.source}: {reason}" if alone else f'{farm.source}, site "{site}": {reason}'


def all_failed(messages: Sequence[str]) -> InputError:
    """The error for when no site is left."""
    unique = list(dict.fromkeys(messages))
    more = [f"... and {len(unique) - _LISTED} more."] if len(unique) > _LISTED else []
    return InputError("\n".join(unique[:_LISTED] + more))


def merge_notes(by_site: Mapping[str, Sequence[str]]) -> list[str]:
    """Each note once, with the sites that it is about unless it is about all."""
    sites: dict[str, list[str]] = {}
    for name, notes in by_site.items():
        for note in dict.fromkeys(map(str, notes)):
            sites.setdefault(note, []).append(name)

    def named(note: str, names: list[str]) -> str:
        more = f" and {len(names) - _LISTED} more" if len(names) > _LISTED else ""
        return note if len(names) == len(by_site) else f"Site {', '.join(names[:_LISTED])}{more}: {note}"

    return [named(note, names) for note, names in sites.items()]
