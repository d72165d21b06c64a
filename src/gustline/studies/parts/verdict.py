"""A study's findings in a few sentences, worded from its figures."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np

from gustline.studies.parts.contests import CONTROL
from gustline.studies.parts.exams import BOOSTED, PERSISTENCE
from gustline.studies.parts.marks import Marks, Outcome

_SAME_COST = 1e-6  # relative; two searches that end on one point differ by no more


def _figure(marks: Marks, model: str, metric: str) -> str:
    value = marks.summary.loc[model, metric]
    return format(value, marks.exam.format(metric)) if np.isfinite(value) else "undefined"


def _listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _scores(marks: Marks, champion: str) -> str:
    exam = marks.exam
    own = _listed([f"{metric} {_figure(marks, champion, metric)}" for metric in exam.quoted])
    baselines = "; ".join(
        f"{name} {_listed([_figure(marks, name, metric) for metric in exam.quoted])}"
        for name in (PERSISTENCE, BOOSTED)
        if name in marks.summary.index
    )
    return f"{exam.title}: {champion} has {own} ({baselines})."


def _keep(outcomes: Sequence[Outcome]) -> str:
    """Whether the optimiser earned its keep: on the search's own cost, and where it counts."""
    optimizer = outcomes[0].experiment.contest.settings.optimizer
    if optimizer == CONTROL:
        return ""
    lower, tests = [], Counter[str]()
    for outcome in outcomes:
        champion, control = outcome.experiment.champion, outcome.experiment.control
        lower += list(outcome.costs(champion) < (1 - _SAME_COST) * outcome.costs(control))
        tests.update(marks.against(champion, control) for marks in outcome.marks)
    earned = 2 * tests["better"] > tests.total() and not tests["worse"]
    finding = "earned its keep" if earned else "did not clearly earn its keep"
    doubt = ", as far as one run can tell" * (len(outcomes[0].models[outcomes[0].experiment.champion]) == 1)
    return (
        f"{optimizer.upper()} {finding}{doubt}. Against random search at equal evaluations it reached a "
        f"lower training cost in {sum(lower)} of {len(lower)} searches, and on test rows it was better in "
        f"{tests['better']}, level in {tests['level']} and worse in {tests['worse']} of {tests.total()}."
    )


def verdict(outcomes: Sequence[Outcome]) -> str:
    sentences = [
        _scores(marks, outcome.experiment.champion)
        for outcome in outcomes
        for marks in outcome.marks
        if marks.exam.quoted
    ]
    return " ".join([*sentences, _keep(outcomes)]).strip()


def headlines(outcomes: Sequence[Outcome]) -> dict[str, str]:
    """The paper's model in the first few quoted exams."""
    figures = [
        (f"{marks.exam.title}: {metric}", _figure(marks, outcome.experiment.champion, metric))
        for outcome in outcomes
        for marks in outcome.marks
        for metric in marks.exam.quoted
    ]
    return dict(figures[:4])
