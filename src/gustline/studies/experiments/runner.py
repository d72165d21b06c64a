"""Running a declared study: read its settings, fit every model, score every holdout."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

from gustline.forecasting.model.fitted import check_farm
from gustline.forecasting.products.request import check_seed
from gustline.methods.registry import create, method_class
from gustline.studies.experiments import farms
from gustline.studies.experiments.boosted_baseline import BoostedTask
from gustline.studies.experiments.comparisons import gather, plan_tasks
from gustline.studies.experiments.declaration import Experiment, Paper
from gustline.studies.experiments.results import Outcome, Scores
from gustline.studies.experiments.setup import FEWEST_TO_TEST, FEWEST_TO_TRAIN, Setup
from gustline.studies.experiments.write_up import write_up
from gustline.studies.request import StudyRequest
from gustline.support.blas import one_thread
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.document import Document
from gustline.support.errors import InputError, did_you_mean
from gustline.support.words import Option

_OWN_SETTINGS = ("train_rows", "test_rows", "site")


def run_paper(paper: Paper, request: StudyRequest) -> Document:
    with one_thread():
        setup = _set_up(paper, request)
        experiments = paper.experiments(setup)
        outcomes = _score(setup, experiments, request.runs or paper.runs, paper.best_of_runs)
        appendices = [paper.appendix(setup, experiments)] if paper.appendix else []
    return write_up(paper, setup, outcomes, appendices)


def _set_up(paper: Paper, request: StudyRequest) -> Setup:
    given = {name.replace("-", "_"): value for name, value in request.settings.items()}
    offered = [each.name for each in fields(method_class(paper.method)().settings)]
    offered = [*(name for name in offered if name not in paper.unused), *_OWN_SETTINGS]
    for name in given:
        if name not in offered:
            raise InputError(
                f'The {paper.method} study has no setting "{name}".{did_you_mean(name, offered)} '
                f"Its settings are {', '.join(offered)}.",
                code="bad-setting",
            )
    for_method = {name: value for name, value in given.items() if name not in _OWN_SETTINGS}
    settings = create(paper.method, for_method, check_seed(request.seed)).settings
    train_rows = _count(given, "train_rows", paper.train_rows, FEWEST_TO_TRAIN)
    test_rows = _count(given, "test_rows", paper.test_rows, FEWEST_TO_TEST)

    notes: list[Diagnostic] = []
    farm = farms.demo_farm() if request.farm is None else request.farm
    check_farm(farm)
    if given:
        changed = ", ".join(f"{name}={value}" for name, value in given.items())
        notes.append(note("changed-settings", f"Changed settings: {changed}."))
    farm = farms.one_site(farm, str(given.get("site", "")), notes)
    if paper.on_wind_speed and not request.keep_target:
        farm = farms.on_wind_speed(farm, notes)
    return Setup(request, farm, settings, train_rows, test_rows, notes)


def _count(given: Mapping[str, Any], name: str, default: int, least: int) -> int:
    text = str(given.get(name, default))
    if not text.isdecimal() or int(text) < least:
        raise InputError(
            Option("settings") + f" {name}={text}: give a whole number of at least {least}.",
            code="bad-setting",
        )
    return int(text)


def _score(setup: Setup, experiments: Sequence[Experiment], runs: int, best_of_runs: bool) -> list[Outcome]:
    request = setup.request
    entries = [[experiment.comparison, *experiment.others] for experiment in experiments]
    tasks = plan_tasks(entries, runs, request.seed, request.workers)
    fits = BoostedTask.plan([each for one in experiments for each in one.holdouts], request.seed)
    results = request.perform("Fitting the models", [*tasks, *fits])

    boosted = {}
    for answers in results[len(tasks) :]:
        if isinstance(answers, Diagnostic):
            setup.notes.append(answers)
        else:
            boosted.update(answers)
    outcomes = []
    for number, experiment in enumerate(experiments):
        models = gather(tasks, results[: len(tasks)], number, runs)
        scored = [Scores.of(one, models, boosted.get(one.key), best_of_runs) for one in experiment.holdouts]
        outcomes.append(Outcome(experiment, models, scored))
    return outcomes
