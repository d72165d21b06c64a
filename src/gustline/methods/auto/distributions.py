"""The first layer's members that learn quantiles directly: a network, and oblivious trees."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from gustline.farm.farm import Floats, Ints
from gustline.gate import Covariates, Schema
from gustline.methods.auto.network import Network
from gustline.methods.auto.quantile_trees import QuantileTrees
from gustline.methods.auto.sequences import SequenceInputs
from gustline.methods.auto.weather_features import Features
from gustline.methods.auto.wind_regression import WindRegression
from gustline.methods.base import SCORES
from gustline.support.records import record


@record("distributions")
@dataclass(frozen=True)
class Distributions:
    """Each kind's quantiles are the mean over its models, each of which left out one fold."""

    sequences: SequenceInputs
    networks: list[Network]
    trees: list[tuple[WindRegression, QuantileTrees]]  # each with the regression that it starts from

    def __call__(self, covariates: Covariates, schema: Schema, features: Features) -> dict[str, Floats]:
        """By member, (rows, SCORES)."""
        inputs, matrix = self.sequences(covariates, schema, features), features.matrix()
        found = {
            "network": [network(*inputs) for network in self.networks],
            "quantile trees": [trees(matrix, _start(start, features)) for start, trees in self.trees],
        }
        return {name: np.maximum(np.mean(each, axis=0), 0) for name, each in found.items()}

    def without(self, fold: int) -> Distributions:
        """The models that did not see `fold`."""
        return replace(self, networks=self.networks[fold : fold + 1], trees=self.trees[fold : fold + 1])

    @classmethod
    def fit(
        cls,
        sequences: SequenceInputs,
        points: Covariates,
        schema: Schema,
        features: Features,
        outcomes: Floats,
        folds: Ints,
        regressions: list[WindRegression],
        seed: int,
    ) -> Distributions:
        """`regressions` has one for each fold, which did not see it."""
        inputs, matrix, fitted = (
            sequences(points, schema, features),
            features.matrix(),
            cls(sequences, [], []),
        )
        for fold, regression in enumerate(regressions):
            rows = np.flatnonzero(folds != fold)
            hours = len(np.unique(points.steps[rows] // schema.hour))
            fitted.networks.append(Network.fit(*inputs, outcomes, rows, hours, seed + fold))
            start = _start(regression, features)[rows]
            fitted.trees.append(
                (regression, QuantileTrees.fit(matrix[rows], start, outcomes[rows], seed + fold))
            )
        return fitted


def _start(regression: WindRegression, features: Features) -> Floats:
    """Normal errors about the regression, as wide as the power curve's at that wind."""
    spread = regression.curve.spread(features.columns["wind within 1h"])
    return regression(features)[:, None] + spread[:, None] * SCORES
