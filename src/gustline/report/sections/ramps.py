"""How good the chances of ramps were."""

from __future__ import annotations

from gustline.report.scorecard import Scorecard
from gustline.support.document import Section, Table
from gustline.support.durations import describe


def ramps(scorecard: Scorecard) -> Section:
    ramp, table = scorecard.product.ramp, scorecard.result.ramps
    if ramp is None or table.empty:
        return Section("Ramps", [])
    names = {"frequency": "Happened", "mean_probability": "Mean chance given", "brier": "Brier score"}
    names |= {"climatology_brier": "Climatology's"}
    keys = [table["method"], table["site"], table["direction"].map({"up": "rise", "down": "fall"})]
    if len(scorecard.sites) > 1:
        keys[1] = table["site"].mask(table["site"].isin(scorecard.sites), "each site, pooled")
    sums = table[list(names)].mul(table["n"], axis=0).groupby(keys, sort=False).sum()
    means = sums.div(table["n"].groupby(keys, sort=False).sum(), axis=0)
    means["Skill"] = 1 - means["brier"] / means["climatology_brier"].where(means["climatology_brier"] > 0)
    frame = means.rename(columns=names).rename_axis(["Method", "Site", "Ramp"]).reset_index()
    window = describe(ramp.window * scorecard.farm.step)
    title = f"Changes of {ramp.share:.0%} of {scorecard.scale.of} within {window}"
    note = (
        "The Brier score is the mean squared error of the chances given; lower is better. Climatology always "
        "gives the frequency of ramps before the test, and skill above zero beats it."
    )
    formats = dict.fromkeys(("Happened", "Mean chance given", "Skill"), ".1%")
    formats |= dict.fromkeys(("Brier score", "Climatology's"), ".4f")
    frame = frame if len(scorecard.sites) > 1 else frame.drop(columns="Site")
    return Section("Ramps", [Table("ramps", title, frame, note=note, formats=formats)])
