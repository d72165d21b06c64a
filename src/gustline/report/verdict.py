"""A backtest's outcome in plain sentences: one that sums it up, and the findings behind that."""

from __future__ import annotations

import numpy as np

from gustline.evaluation.accuracy.shared_rows import SAME_ROWS
from gustline.evaluation.backtesting.replay import without_plan
from gustline.evaluation.result import Backtest
from gustline.evaluation.settlement.costs import UNPRICED
from gustline.farm.site import OF_THE_PLAN
from gustline.forecasting.checks.remarks import how_far_known
from gustline.reading.measurements import measured_but_known
from gustline.report.evidence import PERSISTENCE, Evidence
from gustline.report.sections import costs, days, rule
from gustline.report.wording import listed, money, number
from gustline.support.document import Bullets, Section
from gustline.support.durations import describe
from gustline.support.text import counted

BAND_TOLERANCE = 0.03
"""A band held its promise if its coverage was this close to it."""

_LEAD_TOLERANCE = 0.05
_LEAD_GROUPS = 4
_CLEARLY_LOWER = 0.99


def in_one_sentence(result: Backtest) -> str:
    """How the method did against the forecast that it has to beat, and whether its bands held."""
    evidence = Evidence(result)
    sentence = _against_its_rival(evidence)
    if evidence.banded[:1] == [evidence.subject] and evidence.bands:
        outcome = _worst_band(evidence)
        sentence += ", and its bands " + ("held" if outcome == "held" else f"were {outcome}")
    return f"{sentence}; but see the cautions among the findings." if _cautions(evidence) else f"{sentence}."


def _against_its_rival(evidence: Evidence) -> str:
    """The rival is whatever did better; else the best forecast that the user brought; else persistence."""
    subject = evidence.subject
    gaps = _gaps(evidence)
    better = [name for name in gaps if gaps[name] > 0]
    apart = {name: evidence.difference(name)["difference"] for name in evidence.context.apart}
    gaps |= apart
    brought = [name for name in (*evidence.context.compared, *evidence.context.methods) if name in gaps]
    brought = [name for name in brought if name not in apart] or brought
    rivals = better or brought or [name for name in gaps if name == PERSISTENCE] or list(gaps)
    if not rivals:
        return f"{subject} had an RMSE of {evidence.scale.amount(evidence.summary.at[subject, 'nrmse'])}"
    rival = max(rivals, key=gaps.__getitem__)
    where = f" on the {evidence.share_covered(rival)} of points that both have" if rival in apart else ""
    if gaps[rival] == 0 or evidence.difference(rival)["verdict"] == "indistinguishable":
        return f"{subject} was about as accurate as {rival}{where}"
    relative = _relative(gaps[rival], evidence.beside(rival).at[rival, "nrmse"])
    return f"{subject} had {relative} {'more' if gaps[rival] > 0 else 'less'} error than {rival}{where}"


def _gaps(evidence: Evidence) -> dict[str, float]:
    """The subject's RMSE less that of each other in the ranking."""
    others = [name for name in evidence.summary.index if name not in (evidence.subject, _unplanned(evidence))]
    return {name: evidence.difference(name)["difference"] for name in others}


def _relative(gap: float, theirs: float) -> str:
    share = abs(gap) / theirs if theirs > 0 else np.inf
    if share > 10:
        return "far"
    return f"{share:.0%}" if share >= 0.095 else f"{share:.1%}"


def findings(sentences: list[str]) -> Section:
    return Section("Findings", [Bullets(sentences)])


def verdict(result: Backtest) -> list[str]:
    """Who was best and by how much, whether that could be chance, and whether the bands held."""
    evidence = Evidence(result)
    gaps = _gaps(evidence)
    runner_up = max(gaps, key=gaps.__getitem__, default="")
    against = [
        name for name in dict.fromkeys([PERSISTENCE, *evidence.context.compared, runner_up]) if name in gaps
    ]
    return [
        _opening(evidence, runner_up, gaps.get(runner_up, 0)),
        *(_comparison(evidence, name, leading=gaps[runner_up] <= 0) for name in against),
        *(_scored_apart(evidence, name) for name in evidence.context.apart),
        *(str(note) for note in evidence.context.notes if note.code == SAME_ROWS),
        *_best_quantiles(evidence),
        *_plans_worth(evidence),
        *evidence.context.delays,
        *_bands(evidence),
        *_days(evidence),
        *_costs(evidence),
        *rule.in_short(evidence),
        *_cautions(evidence),
    ]


def _opening(evidence: Evidence, runner_up: str, gap: float) -> str:
    subject, amount = evidence.subject, evidence.scale.amount(evidence.summary.at[evidence.subject, "nrmse"])
    reach = f"{'up to ' * (evidence.context.request.horizon > 1)}{describe(evidence.horizon)} ahead"
    if evidence.product:
        reach = f"over periods of {describe(evidence.step)}"
        if gate := evidence.context.gate:
            count = evidence.product.days
            reach += f" forecast by {gate:%H:%M} " + ("the day before" if count == 1 else f"for {count} days")
        elif evidence.product.lead is not None:
            reach += f" up to {describe(evidence.horizon)} ahead"
    if not runner_up:
        return f"{subject} had an RMSE of {amount}, {reach}."
    if gap > 0:
        return f"{runner_up} had a lower error than {subject}, whose RMSE was {amount}, {reach}."
    return f"{subject} {'had' if gap < 0 else 'shared'} the lowest error: an RMSE of {amount}, {reach}."


def _comparison(evidence: Evidence, other: str, *, leading: bool) -> str:
    row, theirs = evidence.difference(other), evidence.beside(other).loc[other]
    who, whose = ("It", "Its") if leading else (evidence.subject, f"{evidence.subject}'s")
    if row["difference"] == 0:
        return f"{who} cannot be told apart from {other}: their errors were the same."
    gap, low, high = row["difference"], row["low"], row["high"]
    side, size = ("above", (gap, low, high)) if gap > 0 else ("below", (-gap, -high, -low))
    relative = _relative(gap, theirs["nrmse"])
    detail = f"({evidence.scale.gap(*size)})"
    if row["verdict"] == "indistinguishable":
        return f"{who} cannot be told apart from {other}: its error was {relative} {side} {detail}."
    return f"{whose} error was {relative} {side} that of {other} {detail}."


def _scored_apart(evidence: Evidence, name: str) -> str:
    scores, subject = evidence.beside(name), evidence.subject
    ours, theirs = (evidence.scale.amount(scores.at[method, "nrmse"]) for method in (subject, name))
    said = (
        f"{name} covers only {evidence.share_covered(name)} of the points, so it is left out of the tables. "
        f"On those points its RMSE was {theirs}, against {ours} for {subject}. "
    )
    if evidence.difference(name)["verdict"] == "too short":
        return said + "They are too few to tell that from chance."
    return said + _comparison(evidence, name, leading=False)


def _unplanned(evidence: Evidence) -> str:
    return without_plan(evidence.context.methods[0])


def _plans_worth(evidence: Evidence) -> list[str]:
    """The first method against itself, fitted and run with no plan."""
    if _unplanned(evidence) not in evidence.summary.index:
        return []
    method = evidence.context.methods[0]
    planned, unplanned = (evidence.summary.at[name, "nrmse"] for name in (method, _unplanned(evidence)))
    amount = evidence.scale.amount
    return [f"With the plan, the RMSE of {method} was {amount(planned)}; without it, {amount(unplanned)}."]


def _best_quantiles(evidence: Evidence) -> list[str]:
    """The ranking is by RMSE, which must not hide that another method had better quantiles."""
    if evidence.subject not in evidence.banded:
        return []
    losses = evidence.summary["npinball"]
    best, own = losses.idxmin(), losses[evidence.subject]
    if losses[best] >= _CLEARLY_LOWER * own:
        return []
    return [f"The quantiles of {best} scored better, with {1 - losses[best] / own:.0%} less pinball loss."]


def band_outcome(promised: float, achieved: float) -> str:
    if round(abs(achieved - promised), 9) <= BAND_TOLERANCE:
        return "held"
    return "too narrow" if achieved < promised else "wider than needed"


def _worst_band(evidence: Evidence) -> str:
    scores = evidence.summary.loc[evidence.banded[0]]
    outcomes = {band_outcome(float(band) / 100, scores[f"coverage_{band}"]) for band in evidence.main_bands}
    return next(each for each in ("too narrow", "wider than needed", "held") if each in outcomes)


def _bands(evidence: Evidence) -> list[str]:
    if not evidence.banded:
        return ["There are no quantiles to score."]
    if not evidence.bands:
        return ["The quantiles asked for bound no central band, so no coverage was promised."]
    shown, method = evidence.main_bands, evidence.banded[0]
    achieved = {band: evidence.summary.at[method, f"coverage_{band}"] for band in shown}
    worst = _worst_band(evidence)
    shares = listed([f"the {band}% band covered {share:.1%}" for band, share in achieved.items()])
    state = "held their promise" if worst == "held" else f"were {worst}"
    whose = "" if method == evidence.subject else f" of {method}"
    sentences = [
        f"The bands{whose} {state}: {shares} of the {'periods' if evidence.product else 'readings'}."
    ]
    if len(evidence.leads) == 0:
        return sentences

    by_lead = evidence.by_lead(method, _LEAD_GROUPS)
    band = max(shown, key=lambda band: float(band) / 100 - by_lead[f"coverage_{band}"].min())
    lowest = by_lead.loc[by_lead[f"coverage_{band}"].idxmin()]
    if worst != "too narrow" and lowest[f"coverage_{band}"] < float(band) / 100 - _LEAD_TOLERANCE:
        lead = describe(round(lowest["seconds"] / evidence.farm.step) * evidence.farm.step)
        sentences.append(
            f"Around {lead} ahead, though, the {band}% band covered only {lowest[f'coverage_{band}']:.0%}."
        )
    return sentences


def _days(evidence: Evidence) -> list[str]:
    if (scores := days.overall(evidence)).empty or not evidence.bands:
        return []
    own = scores.loc[evidence.subject]
    shares = listed(
        [f"the {band}% band covered {own[f'coverage_{band}']:.0%}" for band in evidence.main_bands]
    )
    return [f"Of {counted(int(own['n']), 'day total')}, {shares}."]


def _costs(evidence: Evidence) -> list[str]:
    if evidence.result.costs.empty:
        return []
    sums = costs.overall(evidence).xs("all", level="month")
    names = [
        name
        for name in dict.fromkeys(
            [evidence.subject, *evidence.alternatives, sums["cost"].idxmin(), PERSISTENCE]
        )
        if name in sums.index
    ]
    currency = evidence.context.tariff.currency if evidence.context.tariff else ""
    each = listed([f"{money(sums.at[name, 'cost'], currency)} for {name}" for name in names])
    said = f"At the rates given, the errors cost {each}, on {number(sums['energy'].iloc[0])} MWh."
    if costs.is_nominated(evidence):
        said += " Where there is a nomination, that is what was priced."
    if costs.is_past_the_gate(evidence):
        said += " The forecasts priced were issued after day-ahead markets close, so a bid would cost more."
    return [said, *(str(note) for note in evidence.context.notes if note.code == UNPRICED)]


def _cautions(evidence: Evidence) -> list[str]:
    result, farm, cautions = evidence.result, evidence.farm, []
    if any(evidence.difference(name)["verdict"] == "too short" for name in _gaps(evidence)):
        cautions.append("The test is too short to tell any of these differences from chance.")
    scored = {*evidence.summary.index, *evidence.context.apart}
    if blank := [
        name for name in (*evidence.context.methods, *evidence.context.compared) if name not in scored
    ]:
        cautions.append(f"The test holds no values of {listed(blank)} to compare with.")
    dated = {name for site in farm.sites for name in site.dated}
    unused = set(evidence.context.compared) - {column.name for column in farm.columns if column.named}
    ahead = {column.name for column in farm.columns if column.known and column.role not in OF_THE_PLAN}
    if evidence.context.fits and ahead - dated - unused:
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
