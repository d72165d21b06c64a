"""The table of scores: by method and site, overall and by lead."""

from __future__ import annotations

import numpy as np
import pandas as pd

from gustline.evaluation.metrics import summarize
from gustline.evaluation.outcomes import Outcomes
from gustline.farm.farm import Floats
from gustline.support.durations import describe

ALL = "all"


def score_table(losses: dict[str, dict[str, Floats]], rows: Outcomes, step: int) -> pd.DataFrame:
    """A row per method, site (and `all` of several), lead (and `all`), and set of readings.

    `readings` is `all` for every valid reading, outages included. The overall score is given a second
    time as `unflagged`, without the stuck, stopped and curtailed ones.
    """
    horizon = int(rows.leads.max())
    seconds = np.arange(1, horizon + 1) * step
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
                (by_lead, ALL, np.where(site >= 0, site * horizon + rows.leads - 1, -1)),
            ):
                head = pd.DataFrame({"method": method} | labels | {"readings": readings})
                tables.append(pd.concat([head, summarize(own, groups, len(head))], axis=1))
    table = pd.concat(tables, ignore_index=True)
    return table[table["n"] > 0].reset_index(drop=True)
