"""A study's results as sections, tables and figures."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import PurePath

import numpy as np
import pandas as pd

from gustline.studies.experiments.declaration import Paper
from gustline.studies.experiments.holdouts import BOOSTED, PERSISTENCE
from gustline.studies.experiments.results import RULE, Outcome, Scores, best_run
from gustline.studies.experiments.setup import Setup, View
from gustline.studies.experiments.verdict import headlines, verdict
from gustline.support.diagnostics import sentences
from gustline.support.document import (
    Bars,
    Block,
    Boxes,
    Bullets,
    Document,
    Figure,
    Line,
    Lines,
    Section,
    Table,
)
from gustline.support.words import Option, Words, spelt

_CHECKPOINTS = 150


def write_up(paper: Paper, setup: Setup, outcomes: Sequence[Outcome], more: Sequence[Section]) -> Document:
    runs = setup.request.runs or paper.runs
    summary = "the run with the lowest search cost" if paper.best_of_runs else "means over the runs"
    summary = f"Scores are {'those of ' * paper.best_of_runs}{summary}. " * (runs > 1)
    sections = [
        Section("At a glance", [_glance(outcomes, summary), Bullets(sentences(setup.notes))]),
        *(Section(outcome.experiment.title, list(_blocks(outcome, summary))) for outcome in outcomes),
        *more,
        _sources(paper, setup, outcomes),
    ]
    farm = setup.farm
    subtitle = f"{PurePath(farm.source).name}, {farm.target}, {runs} run{'s' * (runs > 1)}"
    return Document(
        paper.title,
        verdict(outcomes),
        sections,
        subtitle=f"{subtitle}, seed {setup.request.seed}",
        headlines=headlines(outcomes),
    )


def _glance(outcomes: Sequence[Outcome], note: str) -> Table:
    rows = []
    for outcome in outcomes:
        proposed, control = outcome.experiment.proposed, outcome.experiment.control
        for scored in outcome.scored:
            metric = scored.holdout.metrics[0]
            models = [proposed, control, outcome.experiment.comparison.learner, PERSISTENCE, BOOSTED]
            scores = {n: scored.summary.loc[n, metric] for n in models if n in scored.summary.index}
            against = {"against random": scored.against(proposed, control)}
            rows.append({"test": scored.holdout.title, "score": metric} | scores | against)
    return Table("summary", "Every test; lower is better", pd.DataFrame(rows), note=note + RULE)


def _blocks(outcome: Outcome, summary: str) -> Iterator[Block]:
    experiment = outcome.experiment
    yield from experiment.introduction
    alternatives = experiment.drawn or [name for name in outcome.models if name != experiment.control]
    drawn = dict.fromkeys([experiment.proposed, *alternatives, PERSISTENCE, BOOSTED])
    for scored in outcome.scored:
        yield from _score_tables(scored, experiment.proposed, summary)
        yield from scored.holdout.figures(
            {name: scored.forecasts[name] for name in drawn if name in scored.forecasts}
        )
        yield Table(f"{scored.holdout.key}-forecasts", "Forecasts", _forecasts(scored), display="file")
        yield Table(f"{scored.holdout.key}-runs", "Every run", scored.runs, display="file")
    yield _convergence(outcome)
    last, comparison = outcome.scored[-1], experiment.comparison
    searched = list(map(comparison.name, comparison.optimizers))
    yield _spread(last, searched, "the optimisers", half=True)
    if experiment.others:
        yield _spread(last, list(last.summary.index), "every model", half=False)
    yield _searches(outcome)


def _score_tables(scored: Scores, proposed: str, summary: str) -> Iterator[Table]:
    holdout = scored.holdout
    for number, (ending, metrics) in enumerate(holdout.groups().items()):
        frame, formats = pd.DataFrame(index=scored.summary.index), {}
        for metric in metrics:
            frame[metric], formats[metric] = scored.summary[metric], holdout.format(metric)
            published = {model: own[metric] for model, own in holdout.published.items() if metric in own}
            if published:
                frame[f"{metric}, paper"] = pd.Series(published)
                formats[f"{metric}, paper"] = formats[metric]
        beside = "The paper's figures are for its own data. " * (len(frame.columns) > len(metrics))
        yield Table(
            f"{holdout.key}-{ending}",
            holdout.title if number == 0 else f"{holdout.title}: {ending.replace('-', ' ')}",
            frame.reset_index(),
            formats=formats,
            strong_rows=[list(frame.index).index(proposed)],
            note=f"{summary}{beside}{holdout.note * (number == 0)}".strip(),
        )


def _forecasts(scored: Scores) -> pd.DataFrame:
    columns = {
        f"{name} {output}".strip(): values[:, place]
        for name, values in scored.forecasts.items()
        for place, output in enumerate(scored.holdout.outputs)
    }
    return scored.holdout.truth().assign(**columns)


def _convergence(outcome: Outcome) -> Lines:
    experiment, lines = outcome.experiment, []
    for name in map(experiment.comparison.name, experiment.comparison.optimizers):
        runs = outcome.models[name]
        first = max(search.history_nfev[0] for run in runs for search in run.searches)
        last = max(search.nfev for run in runs for search in run.searches)
        spent = np.unique(np.geomspace(first, last, _CHECKPOINTS).round().astype(int))
        median = np.median([run.curve(spent) for run in runs], axis=0)
        lines.append(Line(name, spent, median, role="reference" if name == experiment.control else None))
    # One poor start, such as a grid's first corner, would flatten every other curve.
    lowest, usual = min(line.y[-1] for line in lines), float(np.median([line.y[0] for line in lines]))
    outlying = max(line.y[0] for line in lines) - lowest > 3 * (usual - lowest) > 0
    return Lines(
        "Convergence",
        lines,
        x_label="Evaluations",
        y_label="Best cost",
        log_x=True,
        y_range=(lowest - (usual - lowest) / 10, 2 * usual - lowest) if outlying else None,
        note=f"The median over the runs. The cost is {experiment.cost}.",
        half=True,
    )


def _spread(scored: Scores, models: Sequence[str], which: str, *, half: bool) -> Figure:
    samples, metric = {name: scored.spread(name) for name in models}, scored.holdout.metrics[0]
    values, note = np.concatenate(list(samples.values())), f"{scored.holdout.title}."
    if len(values) == len(samples):  # a single run has no spread
        return Bars(f"Scores: {which}", models, {metric: values}, y_label=metric, half=half, note=note)
    wide = bool(values.min() > 0 and values.max() > 20 * values.min())
    return Boxes(f"Spread over the runs: {which}", samples, y_label=metric, log_y=wide, half=half, note=note)


def _searches(outcome: Outcome) -> Table:
    comparison, rows = outcome.experiment.comparison, []
    for name in map(comparison.name, comparison.optimizers):
        runs = outcome.models[name]
        best, costs = runs[best_run(runs)], outcome.costs(name)
        row = {"model": name, "evaluations": round(np.mean([run.evaluations for run in runs]))}
        row |= {"mean cost": costs.mean(), "lowest cost": costs.min(), "best run": best_run(runs) + 1}
        for table, estimator in best.estimators.items():
            row |= {f"{setting} {table}".strip(): getattr(estimator, setting) for setting in comparison.found}
        rows.append(row)
    note = "The figures draw each model's best run, chosen by this cost and so without the test rows."
    return Table(f"{outcome.experiment.key}-searches", "The searches", pd.DataFrame(rows), note=note)


def _scale(view: View) -> Words:
    amount = f"{view.schema.scale:,.8g} {view.farm.unit}".strip()
    if view.schema.stated:
        return f"Shares are of the stated capacity, {amount}."
    remedy = " Set " + Option("capacity") + " for the true one." if view.schema.quantity == "power" else ""
    return f"Shares are of the largest reading in training, {amount}." + remedy


def _sources(paper: Paper, setup: Setup, outcomes: Sequence[Outcome]) -> Section:
    views = [scored.holdout.view for outcome in outcomes for scored in outcome.scored]
    remarks: list[Words] = [
        f"Published figures: {paper.citation}.",
        *paper.remarks,
        "The searched models of one learner share its random draws, so their runs differ by the optimiser "
        "alone. Random search is given as many evaluations as the paper's optimiser spent in the same run.",
        "boosted is Gustline's own method, fitted once on every reading of the training stretch, with the "
        "same weather to choose from.",
        *dict.fromkeys(map(_scale, views)),
        *setup.farm.notes,
        "Each table has a CSV file beside this page, and so have every run's scores and the forecasts drawn.",
    ]
    return Section("Sources and method", [Bullets([spelt(remark) for remark in remarks])])
