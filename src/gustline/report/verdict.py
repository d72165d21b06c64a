"""A backtest's outcome in plain sentences: one that sums it up, and the findings behind that."""

from __future__ import annotations

import numpy as np

from gustline.evaluation.accuracy.shared_rows import SAME_ROWS
from gustline.evaluation.backtesting.replay import without_plan
from gustline.evaluation.settlement.costs import UNPRICED
from gustline.farm.site import OF_THE_PLAN
from gustline.forecasting.checks.remarks import how_far_known
from gustline.reading.measurements import measured_but_known
from gustline.report.scorecard import PERSISTENCE, Scorecard
from gustline.report.sections import costs, days, rule
from gustline.report.wording import listed, money, number
from gustline.support.durations import describe
from gustline.support.text import counted

BAND_TOLERANCE = 0.03
"""A band held its promise if its coverage was this close to it."""

_LEAD_TOLERANCE = 0.05
_LEAD_GROUPS = 4
_CLEARLY_LOWER = 0.99


def verdict(scorecard: Scorecard) -> str:
    """Say in one sentence how the method did against its rival, and whether its bands held."""
    sentence = _against_its_rival(scorecard)
    if scorecard.banded[:1] == [scorecard.subject] and scorecard.bands:
        outcome = _worst_band(scorecard)
        sentence += ", and its bands " + ("held" if outcome == "held" else f"were {outcome}")
    return f"{sentence}; but see the cautions among the findings." if _cautions(scorecard) else f"{sentence}."


def _against_its_rival(scorecard: Scorecard) -> str:
    """The rival is whatever did better; else the best forecast that the user brought; else persistence."""
    subject = scorecard.subject
    gaps = _gaps(scorecard)
    better = [name for name in gaps if gaps[name] > 0]
    apart = {name: scorecard.difference(name)["difference"] for name in scorecard.context.apart}
    gaps |= apart
    brought = [name for name in (*scorecard.context.compared, *scorecard.context.methods) if name in gaps]
    brought = [name for name in brought if name not in apart] or brought
    rivals = better or brought or [name for name in gaps if name == PERSISTENCE] or list(gaps)
    if not rivals:
        return f"{subject} had an RMSE of {scorecard.scale.amount(scorecard.summary.at[subject, 'nrmse'])}"
    rival = max(rivals, key=gaps.__getitem__)
    where = f" on the {scorecard.share_covered(rival)} of points that both have" if rival in apart else ""
    if gaps[rival] == 0 or scorecard.difference(rival)["verdict"] == "indistinguishable":
        return f"{subject} was about as accurate as {rival}{where}"
    relative = _relative(gaps[rival], scorecard.beside(rival).at[rival, "nrmse"])
    return f"{subject} had {relative} {'more' if gaps[rival] > 0 else 'less'} error than {rival}{where}"


def _gaps(scorecard: Scorecard) -> dict[str, float]:
    """The subject's RMSE less that of each other in the ranking."""
    others = [
        name for name in scorecard.summary.index if name not in (scorecard.subject, _unplanned(scorecard))
    ]
    return {name: scorecard.difference(name)["difference"] for name in others}


def _relative(gap: float, theirs: float) -> str:
    share = abs(gap) / theirs if theirs > 0 else np.inf
    if share > 10:
        return "far"
    return f"{share:.0%}" if share >= 0.095 else f"{share:.1%}"


def findings(scorecard: Scorecard) -> list[str]:
    """Say who was best and by how much, whether that could be chance, and whether the bands held."""
    gaps = _gaps(scorecard)
    runner_up = max(gaps, key=gaps.__getitem__, default="")
    against = [
        name for name in dict.fromkeys([PERSISTENCE, *scorecard.context.compared, runner_up]) if name in gaps
    ]
    return [
        _opening(scorecard, runner_up, gaps.get(runner_up, 0)),
        *(_comparison(scorecard, name, leading=gaps[runner_up] <= 0) for name in against),
        *(_scored_apart(scorecard, name) for name in scorecard.context.apart),
        *(str(note) for note in scorecard.context.notes if note.code == SAME_ROWS),
        *_best_quantiles(scorecard),
        *_plans_worth(scorecard),
        *scorecard.context.delays,
        *_bands(scorecard),
        *_days(scorecard),
        *_costs(scorecard),
        *rule.in_short(scorecard),
        *(str(note) for note in scorecard.context.notes if note.code == "rule-period"),
        *_cautions(scorecard),
    ]


def _opening(scorecard: Scorecard, runner_up: str, gap: float) -> str:
    subject, amount = (
        scorecard.subject,
        scorecard.scale.amount(scorecard.summary.at[scorecard.subject, "nrmse"]),
    )
    reach = f"{'up to ' * (scorecard.horizon > scorecard.step)}{describe(scorecard.horizon)} ahead"
    if not scorecard.product.is_plain:
        reach = f"over periods of {describe(scorecard.step)}"
        if gate := scorecard.context.gate:
            count = scorecard.product.days
            reach += f" forecast by {gate:%H:%M} " + ("the day before" if count == 1 else f"for {count} days")
        elif scorecard.product.lead is not None:
            reach += f" up to {describe(scorecard.horizon)} ahead"
    if not runner_up:
        return f"{subject} had an RMSE of {amount}, {reach}."
    if gap > 0:
        return f"{runner_up} had a lower error than {subject}, whose RMSE was {amount}, {reach}."
    return f"{subject} {'had' if gap < 0 else 'shared'} the lowest error: an RMSE of {amount}, {reach}."


def _comparison(scorecard: Scorecard, other: str, *, leading: bool) -> str:
    row, theirs = scorecard.difference(other), scorecard.beside(other).loc[other]
    who, whose = ("It", "Its") if leading else (scorecard.subject, f"{scorecard.subject}'s")
    if row["difference"] == 0:
        return f"{who} cannot be told apart from {other}: their errors were the same."
    gap, low, high = row["difference"], row["low"], row["high"]
    side, size = ("above", (gap, low, high)) if gap > 0 else ("below", (-gap, -high, -low))
    relative = _relative(gap, theirs["nrmse"])
    detail = f"({scorecard.scale.gap(*size)})"
    if row["verdict"] == "indistinguishable":
        return f"{who} cannot be told apart from {other}: its error was {relative} {side} {detail}."
    return f"{whose} error was {relative} {side} that of {other} {detail}."


def _scored_apart(scorecard: Scorecard, name: str) -> str:
    scores, subject = scorecard.beside(name), scorecard.subject
    ours, theirs = (scorecard.scale.amount(scores.at[method, "nrmse"]) for method in (subject, name))
    said = (
        f"{name} covers only {scorecard.share_covered(name)} of the points, so it is left out of the tables. "
        f"On those points its RMSE was {theirs}, against {ours} for {subject}. "
    )
    if scorecard.difference(name)["verdict"] == "too short":
        return said + "They are too few to tell that from chance."
    return said + _comparison(scorecard, name, leading=False)


def _unplanned(scorecard: Scorecard) -> str:
    return without_plan(scorecard.context.methods[0])


def _plans_worth(scorecard: Scorecard) -> list[str]:
    """The first method against itself, fitted and run with no plan."""
    if _unplanned(scorecard) not in scorecard.summary.index:
        return []
    method = scorecard.context.methods[0]
    planned, unplanned = (scorecard.summary.at[name, "nrmse"] for name in (method, _unplanned(scorecard)))
    amount = scorecard.scale.amount
    return [f"With the plan, the RMSE of {method} was {amount(planned)}; without it, {amount(unplanned)}."]


def _best_quantiles(scorecard: Scorecard) -> list[str]:
    """The ranking is by RMSE, which must not hide that another method had better quantiles."""
    if scorecard.subject not in scorecard.banded:
        return []
    losses = scorecard.summary["npinball"]
    best, own = losses.idxmin(), losses[scorecard.subject]
    if losses[best] >= _CLEARLY_LOWER * own:
        return []
    return [f"The quantiles of {best} scored better, with {1 - losses[best] / own:.0%} less pinball loss."]


def band_outcome(promised: float, achieved: float) -> str:
    if round(abs(achieved - promised), 9) <= BAND_TOLERANCE:
        return "held"
    return "too narrow" if achieved < promised else "wider than needed"


def _worst_band(scorecard: Scorecard) -> str:
    scores = scorecard.summary.loc[scorecard.banded[0]]
    outcomes = {band_outcome(float(band) / 100, scores[f"coverage_{band}"]) for band in scorecard.main_bands}
    return next(each for each in ("too narrow", "wider than needed", "held") if each in outcomes)


def _bands(scorecard: Scorecard) -> list[str]:
    if not scorecard.banded:
        return ["There are no quantiles to score."]
    if not scorecard.bands:
        return ["The quantiles asked for bound no central band, so no coverage was promised."]
    shown, method = scorecard.main_bands, scorecard.banded[0]
    achieved = {band: scorecard.summary.at[method, f"coverage_{band}"] for band in shown}
    worst = _worst_band(scorecard)
    shares = listed([f"the {band}% band covered {share:.1%}" for band, share in achieved.items()])
    state = "held their promise" if worst == "held" else f"were {worst}"
    whose = "" if method == scorecard.subject else f" of {method}"
    scored = "readings" if scorecard.product.is_plain else "periods"
    sentences = [f"The bands{whose} {state}: {shares} of the {scored}."]
    if len(scorecard.leads) == 0:
        return sentences

    by_lead = scorecard.by_lead(method, _LEAD_GROUPS)
    band = max(shown, key=lambda band: float(band) / 100 - by_lead[f"coverage_{band}"].min())
    lowest = by_lead.loc[by_lead[f"coverage_{band}"].idxmin()]
    if worst != "too narrow" and lowest[f"coverage_{band}"] < float(band) / 100 - _LEAD_TOLERANCE:
        lead = describe(round(lowest["seconds"] / scorecard.farm.step) * scorecard.farm.step)
        sentences.append(
            f"Around {lead} ahead, though, the {band}% band covered only {lowest[f'coverage_{band}']:.0%}."
        )
    return sentences


def _days(scorecard: Scorecard) -> list[str]:
    if (scores := days.overall(scorecard)).empty or not scorecard.bands:
        return []
    own = scores.loc[scorecard.subject]
    shares = listed(
        [f"the {band}% band covered {own[f'coverage_{band}']:.0%}" for band in scorecard.main_bands]
    )
    return [f"Of {counted(int(own['n']), 'day total')}, {shares}."]


def _costs(scorecard: Scorecard) -> list[str]:
    prices = scorecard.context.prices
    if prices is None:
        return []
    sums = costs.overall(scorecard).xs("all", level="month")
    names = [
        name
        for name in dict.fromkeys(
            [scorecard.subject, *scorecard.alternatives, sums["cost"].idxmin(), PERSISTENCE]
        )
        if name in sums.index
    ]
    currency = prices.currency
    amounts = listed([f"{money(sums.at[name, 'cost'], currency)} for {name}" for name in names])
    said = f"At the prices given, the errors cost {amounts}, on {number(sums['energy'].iloc[0])} MWh."
    if costs.is_nominated(scorecard):
        said += " Where there is a nomination, that is what was priced."
    if costs.is_past_the_gate(scorecard):
        said += " The forecasts priced were issued after day-ahead markets close, so a bid would cost more."
    return [said, *(str(note) for note in scorecard.context.notes if note.code == UNPRICED)]


def _cautions(scorecard: Scorecard) -> list[str]:
    result, farm, cautions = scorecard.result, scorecard.farm, []
    if any(scorecard.difference(name)["verdict"] == "too short" for name in _gaps(scorecard)):
        cautions.append("The test is too short to tell any of these differences from chance.")
    scored = {*scorecard.summary.index, *scorecard.context.apart}
    if blank := [
        name for name in (*scorecard.context.methods, *scorecard.context.compared) if name not in scored
    ]:
        cautions.append(f"The test holds no values of {listed(blank)} to compare with.")
    dated = {name for site in farm.sites for name in site.dated}
    unused = set(scorecard.context.compared) - {column.name for column in farm.columns if column.named}
    ahead = {column.name for column in farm.columns if column.known and column.role not in OF_THE_PLAN}
    if scorecard.context.fits and ahead - dated - unused:
        measured = [name for name in measured_but_known(farm, len(farm)) if name not in unused]
        if measured:
            cautions.append(
                f"These scores are too good if {listed(measured)} was measured, as its changes from hour "
                "to hour suggest: it was taken as known ahead."
            )
        when = how_far_known(farm)
        cautions.append(
            f"The known-ahead inputs have no issue times, and were taken to be known {when}: if they are "
            "reanalysis or measurements, real forecasts will do worse."
        )
    if result.failures:
        cautions.append(f"Wholly or partly left out: {counted(len(result.failures), 'site')} that failed.")
    return cautions
