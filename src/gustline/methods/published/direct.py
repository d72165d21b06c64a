"""Forecasting each lead directly: a learner at a few leads, and a blend of the two nearest between them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from gustline.barrier import AsOf, History, Input, Schema
from gustline.barrier.known_ahead import take
from gustline.farm.site import Role
from gustline.learners.base import spread_rows
from gustline.methods.leads import lead_knots, position
from gustline.methods.published.features import Feature, by_role, lacking, matrix
from gustline.methods.published.searched import SearchedMethod
from gustline.support.arrays import Floats
from gustline.support.diagnostics import Diagnostic, note

_ENOUGH_ROWS = 200  # a lead with fewer, such as the very end of the weather runs, borrows a learner


def lagged_inputs(rows: AsOf, lags: int, features: list[Feature]) -> Floats:
    """The last readings, newest first, then the weather at the time forecast."""
    return np.hstack([rows.lags(lags), matrix(features, rows.covariates())])


@dataclass
class DirectMethod(SearchedMethod):
    """A learner of the last `settings.lags` readings and of the weather `roles` that are known ahead."""

    features: list[Feature] = field(default_factory=list)
    leads: list[int] = field(default_factory=list)  # one for each learner

    roles: ClassVar[tuple[Role, ...]]
    lead_ratio: ClassVar[float]

    def needs(self, schema: Schema) -> list[Input]:
        return [speed] if (speed := schema.ahead("speed")) else []

    def remarks(self, history: History) -> list[Diagnostic]:
        absent = lacking(history.schema, self.roles)
        if not absent:
            return []
        return [note("missing-input", f"{self.name} has no forecast of {absent}, and does without.")]

    def tables(self, history: History, rows: AsOf) -> list[tuple[Floats, Floats]]:
        """Choose the features and the leads, and give the inputs and outcomes to learn each lead from."""
        self.features = [each.within(rows.covariates()) for each in by_role(history.schema, self.roles)]
        usable = {int(lead): self._usable(history, lead) for lead in lead_knots(self.reach, self.lead_ratio)}
        most = max(map(len, usable.values()))
        self.require(most)
        self.leads = [lead for lead, own in usable.items() if len(own) >= min(_ENOUGH_ROWS, most / 2)]
        samples = [usable[lead][spread_rows(len(usable[lead]), self.settings.rows)] for lead in self.leads]
        return [(self._inputs(sample), history.outcome(sample)) for sample in samples]

    def _usable(self, history: History, lead: int) -> AsOf:
        rows, clean = history.at(history.steps, lead), history.unflagged
        # A stop that began after the issue time could not be foreseen; one already under way shows in the
        # lags, and leaving it out would teach that every stop ends at once.
        foreseeable = np.isfinite(take(clean, rows.steps)) | np.isnan(take(clean, rows.anchors))
        known = np.isfinite(history.outcome(rows)) & rows.covariates().has(self.needs(history.schema))
        return rows[foreseeable & known]

    def _inputs(self, rows: AsOf) -> Floats:
        return lagged_inputs(rows, self.settings.lags, self.features)

    def blended(self, rows: AsOf, width: int, outputs: Callable[[int, Floats], Floats]) -> Floats:
        """(rows, width), from `outputs(number, inputs)` of the learners on either side of each lead."""
        inputs, places = self._inputs(rows), position(rows.leads, np.array(self.leads))
        blend = np.zeros((len(rows), width))
        for number in range(len(self.leads)):
            weights = 1 - np.abs(places - number)
            if (near := weights > 0).any():
                blend[near] += weights[near, None] * outputs(number, inputs[near]).reshape(-1, width)
        return blend
