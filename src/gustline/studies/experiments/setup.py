"""Which rows a study learns from and tests on, and what its models may see of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from gustline.barrier import AsOf, Feed, History, Input
from gustline.barrier.known_ahead import take
from gustline.farm.farm import Farm
from gustline.farm.site import Role
from gustline.methods.published.features import Feature, lacking
from gustline.studies.experiments.farms import starting_at, with_measurements_ahead
from gustline.studies.request import StudyRequest
from gustline.support.arrays import Floats, Ints
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.errors import InputError
from gustline.support.words import Option

FEWEST_TO_TRAIN, FEWEST_TO_TEST = 150, 12
_FURTHER_RUNS = 30


@dataclass(frozen=True)
class Split:
    """The grid steps to learn from, and the later ones to test on."""

    train: Ints
    test: Ints

    @property
    def cutoff(self) -> int:
        """The last step that any model may learn from, and the first issue time."""
        return int(self.test[0]) - 1


class View:
    """A site through the barrier, trained up to a split's cut-off and forecast `horizon` steps ahead.

    `hindsight` names the measured columns that `farm` passes off as known ahead.
    """

    def __init__(self, farm: Farm, split: Split, horizon: int, hindsight: frozenset[str] = frozenset()):
        self.farm, self.split, self.horizon = starting_at(farm, int(split.train[0])), split, horizon
        self.history = History(self.farm, farm.sites[0].name, split.cutoff)
        self.schema = self.history.schema
        self.feed = Feed(self.farm, farm.sites[0].name, self.schema)
        self.hindsight = [column.name for column in self.schema.known if column.name in hindsight]

    def training_rows(self, needs: Sequence[Input] = (), seed: int = 0) -> tuple[AsOf, Floats]:
        """The split's training rows, each at a lead drawn from the horizon, and their outcomes."""
        steps = self.split.train
        leads = np.random.default_rng(seed).integers(1, self.horizon + 1, len(steps))
        rows = self.history.at(steps - leads, leads)
        known = np.isfinite(self.history.outcome(rows)) & rows.covariates().has(list(needs))
        rows = self._enough(rows[known & (rows.anchors >= 0)], FEWEST_TO_TRAIN // 3, "training")
        return rows, self.history.outcome(rows)

    def test_rows(
        self, needs: Sequence[Input] = (), steps: Ints | None = None, horizon: int | None = None
    ) -> AsOf:
        """`steps`, by default the test's, forecast from issue times a horizon apart."""
        steps = self.split.test if steps is None else steps
        leads = (steps - self.split.cutoff - 1) % (horizon or self.horizon) + 1
        rows = self.feed.at(steps - leads, leads)
        return self._enough(rows[self._scorable(rows, needs)], 1, "test")

    def further_rows(self, needs: Sequence[Input] = ()) -> AsOf | None:
        """Up to 30 horizons from the test's start; None if the file hardly goes on after the test."""
        leads = np.arange(1, self.horizon + 1)
        rows = self.feed.at(self.split.cutoff + self.horizon * np.arange(_FURTHER_RUNS)[:, None], leads)
        rows = rows[self._scorable(rows, needs)]
        return rows if len(rows) >= 2 * len(self.split.test) else None

    def actual(self, rows: AsOf) -> Floats:
        return take(self.feed.target, rows.steps)

    def _scorable(self, rows: AsOf, needs: Sequence[Input]) -> np.ndarray:
        return np.isfinite(self.actual(rows)) & rows.covariates().has(list(needs))

    def _enough(self, rows: AsOf, fewest: int, part: str) -> AsOf:
        if len(rows) < fewest:
            remedy = "Choose another stretch with " + Option("test_from") + "."
            raise InputError(
                f"only {len(rows)} {part} rows have a reading and the weather that goes with it. " + remedy,
                code="too-little-history",
                file=self.farm.source,
            )
        return rows

    def describe(self, features: Sequence[Feature], wanted: Sequence[Role] = ()) -> str:
        """Where the weather inputs come from, and which of the `wanted` ones are absent."""
        measured = [each.name for each in features if each.column.name in self.hindsight]
        ahead = [each.name for each in features if each.column.name not in self.hindsight]
        sentences = [f"Measured at the target time: {', '.join(measured)}."] * bool(measured)
        sentences += [f"Known ahead: {', '.join(ahead)}."] * bool(ahead)
        if ahead and not self.farm.sites[0].runs:
            sentences.append(
                "These come without issue times, and are taken as available; if they are reanalysis or "
                "measurements, they flatter the score."
            )
        if absent := lacking(self.schema, wanted):
            sentences.append(f"No {absent} is at hand for the target time, so the models do without.")
        return " ".join(sentences)


@dataclass
class Setup:
    """What a declaration builds its experiments from. `settings` are those of the paper's method."""

    request: StudyRequest
    farm: Farm  # of one site
    settings: Any
    train_rows: int
    test_rows: int
    notes: list[Diagnostic] = field(default_factory=list)

    @cached_property
    def _whole(self) -> History:
        # Only for choosing rows: no model sees this.
        return History(self.farm, self.farm.sites[0].name, len(self.farm) - 1)

    def usable(self, *, weather: bool = False, running: bool = False) -> Ints:
        """The steps with a valid reading; also above zero, or with the wind's forecast if there is one."""
        steps = self._whole.steps
        if running:
            steps = steps[self._whole.actual[steps] > 0]
        needs = [column for column in self._whole.schema.known if column.essential and weather]
        return steps[self._whole.at(steps - 1, 1).covariates().has(needs)]

    def step_at(self, moment: Any) -> int:
        """The first grid step at or after a time on the user's clock."""
        return -((self.farm.start - self.farm.clock.parse(moment, Option("test_from"))) // self.farm.step)

    def span(self, steps: Ints) -> str:
        first, last = self.farm.clock.times(self.farm.seconds(steps[[0, -1]])).strftime("%Y-%m-%d %H:%M")
        return f"{first} to {last}"

    def split(self, usable: Ints, test_from: Any = None) -> Split:
        """The rows on either side of `test_from` or the request's; without either, the file's earliest."""
        test_from = test_from or self.request.test_from
        if test_from is not None:
            middle = int(np.searchsorted(usable, self.step_at(test_from)))
        else:  # a short file keeps the paper's proportions, but a one-day test stays whole if it can
            share = max(self.test_rows / (self.train_rows + self.test_rows), 0.1)
            tested = min(self.test_rows, max(FEWEST_TO_TEST, round(share * len(usable))))
            middle = min(self.train_rows, len(usable) - tested)
        middle = max(middle, 0)
        split = Split(usable[:middle][-self.train_rows :], usable[middle:][: self.test_rows])
        if len(split.train) < FEWEST_TO_TRAIN or len(split.test) < FEWEST_TO_TEST:
            extent = f", from {self.span(usable)}" if len(usable) else ""
            another_start = "Choose another " + Option("test_from") + "."
            remedy = "Give a longer history." if test_from is None else another_start
            raise InputError(
                f"the study needs {FEWEST_TO_TRAIN} rows to learn from and {FEWEST_TO_TEST} to test, and "
                f"finds {len(split.train)} and {len(split.test)}. "
                f"The file has {len(usable):,} rows that it can use{extent}. " + remedy,
                code="too-little-history",
                file=self.farm.source,
            )
        if np.ptp(self._whole.actual[split.train]) == 0:
            span = self.span(split.train)
            remedy = "Choose another stretch with " + Option("test_from") + "."
            raise InputError(
                f"the target never changes from {span}, so there is nothing to learn. " + remedy,
                code="constant-target",
                file=self.farm.source,
            )
        message = (
            f"Training: {len(split.train):,} rows, {self.span(split.train)}. "
            f"Test: {len(split.test):,} rows, {self.span(split.test)}."
        )
        if len(split.train) < self.train_rows or len(split.test) < self.test_rows:
            message += f" The file is too short there for {self.train_rows:,} and {self.test_rows:,}."
        self.notes.append(note("study-rows", message))
        return split

    def hindsight_view(self, split: Split, horizon: int) -> View | None:
        """The site with the weather measured at each target time; None if none is measured."""
        farm, measured = with_measurements_ahead(self.farm)
        view = View(farm, split, horizon, frozenset(measured))
        if not view.hindsight:
            message = (
                "The paper uses weather measured at the target time. "
                "This stretch has no measured weather, so only the true forecast is shown."
            )
            self.notes.append(note("no-measured-weather", message))
        return view if view.hindsight else None
