"""Running a declared study: read its settings, fit every model, mark every exam."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

from gustline.forecasting.request import check_seed
from gustline.forecasting.target import check_farm
from gustline.methods.registry import create, method_class
from gustline.studies.parts import farms
from gustline.studies.parts.boosted import BoostedTask
from gustline.studies.parts.contests import gather, plan_heats
from gustline.studies.parts.declaration import Experiment, Paper
from gustline.studies.parts.marks import Marks, Outcome
from gustline.studies.parts.pages import write_up
from gustline.studies.parts.setup import FEWEST_TO_TEST, FEWEST_TO_TRAIN, Setup
from gustline.studies.request import StudyRequest
from gustline.studies.result import StudyResult
from gustline.support.blas import one_thread
from gustline.support.errors import InputError, did_you_mean

_OWN_SETTINGS = ("train_rows", "test_rows", "site")


def run_paper(paper: Paper, request: StudyRequest) -> StudyResult:
    with one_thread():
        setup = _set_up(paper, request)
        experiments = paper.experiments(setup)
        outcomes = _examine(setup, experiments, request.runs or paper.runs, paper.best_of_runs)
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
                f"Its settings are {', '.join(offered)}."
            )
    for_method = {name: value for name, value in given.items() if name not in _OWN_SETTINGS}
    settings = create(paper.method, for_method, check_seed(request.seed)).settings
    train_rows = _count(given, "train_rows", paper.train_rows, FEWEST_TO_TRAIN)
    test_rows = _count(given, "test_rows", paper.test_rows, FEWEST_TO_TEST)

    notes: list[str] = []
    farm = farms.demo_farm() if request.farm is None else request.farm
    check_farm(farm)
    if given:
        notes.append(f"Changed settings: {', '.join(f'{name}={value}' for name, value in given.items())}.")
    farm = farms.one_site(farm, str(given.get("site", "")), notes)
    if paper.on_wind_speed and not request.keep_target:
        farm = farms.on_wind_speed(farm, notes)
    return Setup(request, farm, settings, train_rows, test_rows, notes)


def _count(given: Mapping[str, Any], name: str, default: int, least: int) -> int:
    text = str(given.get(name, default))
    if not text.isdecimal() or int(text) < least:
        raise InputError(f"--set {name}={text}: give a whole number of at least {least}.")
    return int(text)


def _examine(setup: Setup, experiments: Sequence[Experiment], runs: int, best_of_runs: bool) -> list[Outcome]:
    request = setup.request
    entries = [[experiment.contest, *experiment.others] for experiment in experiments]
    heats = plan_heats(entries, runs, request.seed, request.workers)
    fits = BoostedTask.plan([exam for experiment in experiments for exam in experiment.exams], request.seed)
    results = request.perform("Fitting the models", [*heats, *fits])

    boosted = {}
    for answers in results[len(heats) :]:
        if isinstance(answers, str):
            setup.notes.append(answers)
        else:
            boosted.update(answers)
    outcomes = []
    for number, experiment in enumerate(experiments):
        models = gather(heats, results[: len(heats)], number, runs)
        marks = [Marks.of(exam, models, boosted.get(exam.key), best_of_runs) for exam in experiment.exams]
        outcomes.append(Outcome(experiment, models, marks))
    return outcomes
