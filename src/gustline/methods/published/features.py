"""The known-ahead inputs of the published methods, chosen by role or by correlation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gustline.barrier import Covariates, Input, Schema
from gustline.barrier.schema import correlation
from gustline.farm.site import Role
from gustline.support.arrays import Floats
from gustline.support.records import record

_TURNS = {"cosine": np.cos, "sine": np.sin}
_WORDS = {"speed": "wind speed", "direction": "wind direction"}


@record("weather-feature")
@dataclass(frozen=True)
class Feature:
    """A known-ahead column at the time forecast; of a direction, its cosine or sine."""

    column: Input
    turn: str = ""

    @property
    def name(self) -> str:
        return f"{self.turn} of {self.column.name}" if self.turn else self.column.name

    def read(self, covariates: Covariates) -> Floats:
        """The values; NaN where they are unknown."""
        values = covariates.get(self.column)
        return _TURNS[self.turn](np.radians(values)) if self.turn else values

    def within(self, covariates: Covariates) -> Feature:
        """The same feature, held within the range that it has in `covariates`.

        A season's first warm day lies outside the training rows, where kernels and networks go astray.
        """
        values = self.read(covariates)
        if self.turn or np.isnan(values).all():
            return self
        low, high, mean = (float(measure(values)) for measure in (np.nanmin, np.nanmax, np.nanmean))
        return replace(self, column=replace(self.column, low=low, high=high, mean=mean))


def matrix(features: Sequence[Feature], covariates: Covariates) -> Floats:
    """(rows, features). An unknown value takes the training mean, and an unknown direction has no pull."""
    table = np.empty((len(covariates), len(features)))
    for place, feature in enumerate(features):
        table[:, place] = np.nan_to_num(
            feature.read(covariates), nan=0 if feature.turn else feature.column.mean
        )
    return table


def by_role(schema: Schema, roles: Sequence[Role]) -> list[Feature]:
    """The best known-ahead column of each role that has one."""
    columns = filter(None, map(schema.ahead, roles))
    return [Feature(column, "cosine" if column.role == "direction" else "") for column in columns]


def lacking(schema: Schema, roles: Sequence[Role]) -> str:
    """The roles that `by_role` finds no column for, as "temperature or humidity"; empty if there are none."""
    words = [_WORDS.get(role, role) for role in roles if schema.ahead(role) is None]
    return " or ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def correlations(schema: Schema, covariates: Covariates, outcomes: Floats) -> dict[Feature, float]:
    """Pearson's correlation of each known-ahead feature with the outcomes, strongest first."""
    features = [
        Feature(column, turn)
        for column in schema.known
        for turn in (_TURNS if column.role == "direction" else [""])
    ]
    strengths = {feature: correlation(feature.read(covariates), outcomes) for feature in features}
    return dict(sorted(strengths.items(), key=lambda item: -abs(item[1])))


def correlated(strengths: dict[Feature, float], threshold: float) -> list[Feature]:
    """The features whose correlation exceeds `threshold` in size; the strongest, if none does."""
    return [each for each, strength in strengths.items() if abs(strength) > threshold] or [*strengths][:1]
