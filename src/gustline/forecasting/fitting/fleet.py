"""Several sites together: who learns from whom, and what is said when some fail."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gustline.farm.farm import Farm
from gustline.farm.flags import largest_plausible
from gustline.support.diagnostics import Diagnostic
from gustline.support.errors import InputError

_MOST_NEIGHBOURS = 9  # so that a site's work does not grow with the fleet
_LEAST_CORRELATION = 0.2  # below this, two sites hardly share their weather
_SAMPLE = 5000  # readings; more do not change a correlation's rank
_MOST_LISTED = 5


def find_neighbours(farm: Farm, cutoff: int) -> dict[str, list[str]]:
    """For each site, those whose output up to step `cutoff` moved most like its own, most alike first."""
    names = [site.name for site in farm.sites]
    if len(names) == 1 or cutoff < 1:
        return {name: [] for name in names}
    anomalies = _unit_anomalies(farm, cutoff)
    neighbours = {}
    for number, name in enumerate(names):
        # Rounded, so that the order does not hang on a sum's last digits.
        correlations = np.round(np.einsum("ij,j->i", anomalies, anomalies[number]), 4)
        correlations[number] = -1
        nearest = np.argsort(-correlations, kind="stable")[:_MOST_NEIGHBOURS]
        neighbours[name] = [names[other] for other in nearest if correlations[other] >= _LEAST_CORRELATION]
    return neighbours


def _unit_anomalies(farm: Farm, cutoff: int) -> np.ndarray:
    """Each site's departures from its mean, at length one: the product of two rows is their correlation."""
    stride = cutoff // _SAMPLE + 1
    rows = np.zeros((len(farm.sites), cutoff // stride + 1), dtype=np.float32)
    for row, site in zip(rows, farm.sites, strict=True):
        readings = site.readings[: cutoff + 1 : stride]
        largest = largest_plausible(readings)
        if largest > 0:
            shares = np.clip(readings / largest, 0, 1)
            row[: len(shares)] = np.nan_to_num(shares - np.nanmean(shares))
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-9)


def failure(farm: Farm, site: str, reason: Diagnostic, *, alone: bool) -> Diagnostic:
    """Why a site cannot be forecast. A site that is `alone` needs no name."""
    return replace(reason, file=farm.source, site="" if alone else site)


def all_failed(failures: Sequence[Diagnostic]) -> InputError:
    """The error for when no site is left: the first failure, with the others below it."""
    first, *others = dict.fromkeys(failures)
    message = first.message
    for other in others[: _MOST_LISTED - 1]:
        message += "\n" + other.words()
    if len(others) >= _MOST_LISTED:
        message += f"\n... and {len(others) + 1 - _MOST_LISTED} more."
    return InputError.of(replace(first, message=message))
