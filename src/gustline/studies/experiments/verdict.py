"""A study's findings in a few sentences, worded from its figures."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np

from gustline.studies.experiments.comparisons import CONTROL
from gustline.studies.experiments.holdouts import BOOSTED, PERSISTENCE
from gustline.studies.experiments.results import Outcome, Scores

_SAME_COST = 1e-6  # relative; two searches that end on one point differ by no more


def _figure(scored: Scores, model: str, metric: str) -> str:
    value = scored.summary.loc[model, metric]
    return format(value, scored.holdout.format(metric)) if np.isfinite(value) else "undefined"


def _listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _scores(scored: Scores, proposed: str) -> str:
    holdout = scored.holdout
    own = _listed([f"{metric} {_figure(scored, proposed, metric)}" for metric in holdout.quoted])
    baselines = "; ".join(
        f"{name} {_listed([_figure(scored, name, metric) for metric in holdout.quoted])}"
        for name in (PERSISTENCE, BOOSTED)
        if name in scored.summary.index
    )
    return f"{holdout.title}: {proposed} has {own} ({baselines})."


def _keep(outcomes: Sequence[Outcome]) -> str:
    """Whether the optimiser earned its keep: on the search's own cost, and where it counts."""
    optimizer = outcomes[0].experiment.comparison.settings.optimizer
    if optimizer == CONTROL:
        return ""
    lower, tests = [], Counter[str]()
    for outcome in outcomes:
        proposed, control = outcome.experiment.proposed, outcome.experiment.control
        lower += list(outcome.costs(proposed) < (1 - _SAME_COST) * outcome.costs(control))
        tests.update(scored.against(proposed, control) for scored in outcome.scored)
    earned = 2 * tests["better"] > tests.total() and not tests["worse"]
    finding = "earned its keep" if earned else "did not clearly earn its keep"
    doubt = ", as far as one run can tell" * (len(outcomes[0].models[outcomes[0].experiment.proposed]) == 1)
    return (
        f"{optimizer.upper()} {finding}{doubt}. Against random search at equal evaluations it reached a "
        f"lower training cost in {sum(lower)} of {len(lower)} searches, and on test rows it was better in "
        f"{tests['better']}, level in {tests['level']} and worse in {tests['worse']} of {tests.total()}."
    )


def verdict(outcomes: Sequence[Outcome]) -> str:
    sentences = [
        _scores(scored, outcome.experiment.proposed)
        for outcome in outcomes
        for scored in outcome.scored
        if scored.holdout.quoted
    ]
    return " ".join([*sentences, _keep(outcomes)]).strip()


def headlines(outcomes: Sequence[Outcome]) -> dict[str, str]:
    """The paper's model in the first few quoted holdouts."""
    figures = [
        (f"{scored.holdout.title}: {metric}", _figure(scored, outcome.experiment.proposed, metric))
        for outcome in outcomes
        for scored in outcome.scored
        for metric in scored.holdout.quoted
    ]
    return dict(figures[:4])
