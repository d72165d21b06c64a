"""The table of scores: by method and site, overall and by lead."""

from __future__ import annotations

import numpy as np
import pandas as pd

from gustline.evaluation.accuracy.metrics import summarize
from gustline.evaluation.outcomes import Outcomes
from gustline.support.arrays import Floats, Mask
from gustline.support.durations import describe

ALL = "all"


def covered_by(name: str) -> str:
    """The `readings` of the scores on the rows that one sparse forecast has."""
    return f"covered by {name}"


def score_table(losses: dict[str, dict[str, Floats]], rows: Outcomes, period: int) -> pd.DataFrame:
    """A row per method, site (and `all` of several), lead (and `all`), and set of readings.

    `readings` is `all` for every valid reading, outages included. The overall score is given a second
    time as `unflagged`, without the stuck, stopped and curtailed ones.
    """
    lead, seconds = pd.factorize(rows.leads, sort=True)
    if np.ptp(seconds % period):  # issued at odd minutes, every forecast would have leads of its own
        lead, seconds = pd.factorize(rows.leads // period * period, sort=True)
    horizon = len(seconds)
    groupings = [(rows.names, rows.site)]
    if len(rows.names) - rows.has_total > 1:
        groupings.insert(0, ([ALL], np.where(rows.of_sites, 0, -1)))
    tables = []
    for method, own in losses.items():
        for sites, site in groupings:
            overall = {"site": sites, "lead": ALL, "lead_hours": np.nan}
            by_lead = {
                "site": np.repeat(sites, horizon),
                "lead": [describe(each) for each in seconds.tolist()] * len(sites),
                "lead_hours": np.tile(seconds / 3600, len(sites)),
            }
            for labels, readings, groups in (
                (overall, ALL, site),
                (overall, "unflagged", np.where(rows.unflagged, site, -1)),
                (by_lead, ALL, np.where((site >= 0) & rows.has_leads, site * horizon + lead, -1)),
            ):
                head = pd.DataFrame({"method": method} | labels | {"readings": readings})
                tables.append(pd.concat([head, summarize(own, groups, len(head))], axis=1))
    table = pd.concat(tables, ignore_index=True)
    table = table.assign(**{name: np.nan for name in ("pinball", "npinball") if name not in table})
    return table[table["n"] > 0].reset_index(drop=True)


def scores_apart(
    losses: dict[str, dict[str, Floats]], rows: Outcomes, chosen: Mask, name: str
) -> pd.DataFrame:
    """The overall score of each method on the rows `chosen`, which the sparse forecast `name` has."""
    is_of_total = not rows.of_sites[chosen].any()
    site = rows.names[-1] if is_of_total or len(rows.names) == 1 else ALL
    labels = {"site": site, "lead": ALL, "lead_hours": np.nan, "readings": covered_by(name)}
    groups = np.where(chosen, 0, -1)
    scores = pd.concat([summarize(losses[method], groups, 1) for method in losses], ignore_index=True)
    return pd.concat([pd.DataFrame({"method": list(losses)} | labels), scores], axis=1)
