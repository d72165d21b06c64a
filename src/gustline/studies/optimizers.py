"""The optimiser study: the IWOA paper's table 2, then every optimiser with the optimum off the origin."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gustline.optimize import OPTIMIZERS
from gustline.studies import optimizer_paper as paper
from gustline.studies.functions import FUNCTIONS, SHIFT_SHARE
from gustline.studies.optimizer_trials import Outcome, Size, Trial, perform, summary
from gustline.studies.request import StudyRequest
from gustline.support.document import Boxes, Bullets, Document, HeatMap, Line, Lines, Role, Section, Table

Outcomes = Mapping[tuple[str, str], Outcome]
"""By function and optimiser."""

WHALES = ("woa", "iwoa")
CONTROL = "random"


def run(request: StudyRequest) -> Document:
    size, runs, seed = Size.read(request.settings), request.runs or paper.RUNS, request.seed
    trials = []
    for key in FUNCTIONS:
        trials += [Trial(name, name, key, False, size, runs, seed) for name in WHALES]
        for label, reading in paper.READINGS.items():
            trials.append(Trial(label, reading.method, key, False, size, runs, seed, reading.options))
        trials += [Trial(name, name, key, True, size, runs, seed) for name in OPTIMIZERS]
    outcomes = request.perform("Optimisers on test functions", [partial(perform, each) for each in trials])
    done = list(zip(trials, outcomes, strict=True))
    centred = {(trial.function, trial.label): outcome for trial, outcome in done if not trial.shifted}
    shifted = {(trial.function, trial.label): outcome for trial, outcome in done if trial.shifted}

    table = _beside_paper(centred, {name: name for name in WHALES}, size)
    readings = _beside_paper(centred, {label: r.method for label, r in paper.READINGS.items()}, size)
    ranking = _ranking(shifted)
    agreeing = int((table["result"] == "agrees").sum())
    places = {name: place for place, name in enumerate(ranking["optimiser"], start=1)}
    headlines = {
        "published means reproduced": f"{agreeing} of {len(table)}" if size == Size() else "not compared",
        "IWOA's mean on the sphere, centred": f"{centred['f1', 'iwoa'].costs.mean():.1e}",
        "the same, optimum shifted": f"{shifted['f1', 'iwoa'].costs.mean():.1e}",
        "IWOA's place, optimum shifted": f"{places['iwoa']} of {len(places)}",
    }
    return Document(
        "Optimisers on six test functions",
        _verdict(table, places, size, runs),
        [
            _paper_section(table, centred, size),
            _differences_section(table, readings, centred),
            _shifted_section(ranking, centred, shifted, size),
            _method_section(done),
        ],
        subtitle=f"{size.dimensions} dimensions, population {size.population}, {size.budget:,} evaluations, "
        f"{runs} run{'s' * (runs > 1)}, seed {seed}",
        headlines=headlines,
    )


def _listed(words: Iterable[str]) -> str:
    *most, last = words
    return f"{', '.join(most)} and {last}" if most else last


def _title(key: str) -> str:
    return f"{key}, {FUNCTIONS[key].name}"


def _beside_paper(centred: Outcomes, methods: Mapping[str, str], size: Size) -> pd.DataFrame:
    """Our figures for each label of `methods` beside those published for its method."""
    rows = []
    for key in FUNCTIONS:
        for label, method in methods.items():
            costs, published = centred[key, label].costs, paper.TABLE_2[key, method]
            row: dict[str, object] = {"function": key, "optimiser": label}
            for name, ours in summary(costs).items():
                row |= {name: ours, f"published {name}": float(getattr(published, name))}
            result = paper.compare(costs.mean(), len(costs), published) if size == Size() else "other size"
            rows.append(row | {"result": result})
    return pd.DataFrame(rows)


def _ranking(shifted: Outcomes) -> pd.DataFrame:
    """Optimisers from best to worst by their rank in a run, averaged over runs and functions."""
    costs = pd.DataFrame(
        {name: np.concatenate([shifted[key, name].costs for key in FUNCTIONS]) for name in OPTIMIZERS}
    )
    columns = {
        "mean rank": costs.rank(axis=1).mean(),
        "beats random": costs.lt(costs[CONTROL], axis=0).mean().drop(CONTROL),
        **{key: {name: shifted[key, name].costs.mean() for name in OPTIMIZERS} for key in FUNCTIONS},
    }
    return pd.DataFrame(columns).sort_values("mean rank", kind="stable").reset_index(names="optimiser")


def _verdict(table: pd.DataFrame, places: Mapping[str, int], size: Size, runs: int) -> str:
    rows = table[table["optimiser"] == "iwoa"]
    agrees = rows["result"] == "agrees"
    if size != Size():
        opening = "These runs differ in size from the paper's, so they do not test its table."
    elif agrees.all() or not agrees.any():
        opening = f"IWOA's published means reproduce on {'all' if agrees.all() else 'none'} of the functions."
    else:
        opening = (
            f"IWOA's published means reproduce on {_listed(rows['function'][agrees])}, "
            f"but not on {_listed(rows['function'][~agrees])}."
        )
    if size == Size() and runs < paper.RUNS:
        opening += f" That is a rough reading, from {runs} of the paper's {paper.RUNS} runs."
    return (
        f"{opening} With the optimum moved off the origin and equal evaluations for all, "
        f"{_listed(name.upper() for name in list(places)[:3])} do best. Of {len(places)} optimisers, "
        f"IWOA ranks {places['iwoa']}, plain WOA {places['woa']} and random search {places[CONTROL]}."
    )


def _scientific(frame: pd.DataFrame) -> dict[str, str]:
    return dict.fromkeys(frame.select_dtypes("float").columns, ".2e")


def _cost_table(name: str, title: str, frame: pd.DataFrame, **more: Any) -> Table:
    return Table(name, title, frame, formats=_scientific(frame), **more)


def _convergence(outcomes: Outcomes, names: Iterable[str], size: Size) -> list[Lines]:
    roles: dict[str, Role | None] = {name: "reference" if name == CONTROL else None for name in names}
    figures = []
    for key in FUNCTIONS:
        curves = {name: outcomes[key, name].curve for name in roles}
        solved = [name for name, curve in curves.items() if curve[-1] == 0]
        figures.append(
            Lines(
                _title(key),
                [Line(name, size.checkpoints, curve, role=roles[name]) for name, curve in curves.items()],
                x_label="Evaluations",
                y_label="Median best cost",
                log_y=True,
                half=True,
                note="A curve ends where it reaches exactly 0." if solved else "",
            )
        )
    return figures


def _paper_section(table: pd.DataFrame, centred: Outcomes, size: Size) -> Section:
    return Section(
        "The paper's table",
        [
            "WOA and IWOA as the paper's equations give them. Every function's minimum is 0: at the origin "
            "for f1, f2, f4 and f6, and at (1, ..., 1) for f3 and f5.",
            _cost_table(
                "table2",
                "Final cost, beside the paper's table 2",
                table,
                strong_rows=np.flatnonzero(table["result"].isin(["lower", "higher"])).tolist(),
                note=f"Shaded rows do not reproduce. {paper.RULE}",
            ),
            *_convergence(centred, WHALES, size),
        ],
    )


def _explain(key: str, method: str, centred: Outcomes) -> str:
    """One mean that does not reproduce, and what the runs and the other readings say about it."""
    costs, published = centred[key, method].costs, paper.TABLE_2[key, method]
    ours, runs = costs.mean(), len(costs)
    text = f"{method.upper()} on {key}: {ours:.3g} against the published {published.mean:.3g}."
    if published.mean == 0:
        text += f" {np.count_nonzero(costs)} of {runs} runs stopped short of 0."
    elif published.mean < paper.VANISHING and ours > 0 and runs > 1:
        text += f" Such a mean is unsteady: the slowest run makes up {costs.max() / costs.sum():.0%} of it."
    means = {
        label: centred[key, label].costs.mean()
        for label, reading in paper.READINGS.items()
        if reading.method == method
    }
    agrees = {label: paper.compare(mean, runs, published) == "agrees" for label, mean in means.items()}
    label = min(means, key=lambda label: (not agrees[label], abs(means[label] - published.mean)))
    evidence = f'{text} The reading "{label}" gives {means[label]:.3g}'
    if agrees[label]:
        return f"{evidence}, which agrees."
    if (means[label] - published.mean) * (ours - published.mean) < 0:
        return f"{evidence}, so the published value lies between the two."
    if abs(means[label] - published.mean) < abs(ours - published.mean):
        return f"{evidence}, which is closer but does not agree."
    return f"{text} None of the readings below accounts for it."


def _differences_section(table: pd.DataFrame, readings: pd.DataFrame, centred: Outcomes) -> Section:
    differing = table.loc[table["result"].isin(["lower", "higher"]), ["function", "optimiser"]]
    findings = [_explain(key, method, centred) for key, method in differing.to_numpy()]
    return Section(
        "Where the figures differ, and why",
        [
            *([Bullets(findings)] if findings else []),
            "The paper comes without code, so three other readings of it were run. Agreement makes a reading "
            "a likely cause; it does not prove what the authors ran.",
            Bullets([f'"{label}". {reading.explanation}' for label, reading in paper.READINGS.items()]),
            "Both IWOA readings send whales to points whose coordinates are all equal, and every optimum "
            "here is such a point. That helps on these functions and says nothing of a real problem, so "
            "Gustline's default keeps the map alive and gives each dimension its own value.",
            _cost_table("readings", "All readings on all functions", readings, display="folded"),
        ],
    )


def _shifted_section(ranking: pd.DataFrame, centred: Outcomes, shifted: Outcomes, size: Size) -> Section:
    order = list(ranking["optimiser"])
    moved = pd.DataFrame({"function": [_title(key) for key in FUNCTIONS]})
    for name in WHALES:
        for place, outcomes in (("centred", centred), ("shifted", shifted)):
            moved[f"{name}, {place}"] = [outcomes[key, name].costs.mean() for key in FUNCTIONS]
    details = pd.DataFrame(
        {"function": key, "optimiser": name, **summary(runs.costs), "evaluations": runs.evaluations.max()}
        for (key, name), runs in shifted.items()
    )
    medians = {key: [np.median(shifted[key, name].costs) for name in order] for key in FUNCTIONS}
    ranks = pd.DataFrame(medians).rank().to_numpy().T
    shown = list(dict.fromkeys([*WHALES, *order[:3], CONTROL]))
    formats = _scientific(ranking) | {"mean rank": ".1f", "beats random": ".1%"}
    return Section(
        "With the optimum off the origin",
        [
            "IWOA multiplies the best whale by a weight below 1, which pulls the search toward the origin; "
            "WOA's and GWO's steps vanish there too. The paper's functions reward that, but a model's best "
            "parameters lie anywhere. Here each run moves the optimum to a random point in the middle "
            f"{SHIFT_SHARE:.0%} of each dimension, the same for every optimiser, and each may evaluate "
            f"{size.budget:,} points.",
            _cost_table("shift-effect", "Mean final cost, before and after the shift", moved),
            Table(
                "ranking",
                "All optimisers: rank, and mean final cost on each function",
                ranking,
                formats=formats,
                strong_rows=[order.index(name) for name in WHALES],
                note='"Beats random" is the share of runs that ended below random search on the same '
                "problem. All have their default settings. In many dimensions a grid is too coarse to help.",
            ),
            HeatMap(
                "Rank by median cost (1 is best)", order, list(FUNCTIONS)[::-1], ranks[::-1], z_label="Rank"
            ),
            Boxes(
                f"Spread over the runs on {_title('f1')}",
                {name: shifted["f1", name].costs for name in order},
                y_label="Final cost",
                log_y=True,
            ),
            *_convergence(shifted, shown, size),
            _cost_table("shifted", "Mean, deviation and best for all", details, display="folded"),
        ],
    )


def _method_section(done: list[tuple[Trial, Outcome]]) -> Section:
    runs = pd.DataFrame(
        {"function": trial.function, "optimiser": trial.label, "shifted": trial.shifted}
        | {"run": number, "cost": cost, "evaluations": evaluations}
        for trial, outcome in done
        for number, (cost, evaluations) in enumerate(zip(outcome.costs, outcome.evaluations, strict=True), 1)
    )
    boxes = _listed(f"±{function.limit:g} for {key}" for key, function in FUNCTIONS.items())
    remarks = [
        f"Published values: {paper.CITATION}, tables 1 and 2.",
        f"Each dimension spans {boxes}.",
        "Two misprints are corrected: f5 is taken in its usual form, with sin(3πx) of the next coordinate, "
        "and WOA's deviation on f4, printed as 3019E-16, as 3.19e-16.",
        "Every run's result is in runs.csv, and each table here has a CSV file beside this page.",
    ]
    return Section("Sources and method", [Bullets(remarks), Table("runs", "Every run", runs, display="file")])
