"""The network's inputs: the weather for 13 hours either side of each time, and the features at it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gustline.barrier import Covariates, Input, Schema
from gustline.farm.farm import Floats
from gustline.farm.power_curve import PowerCurve
from gustline.methods.auto.network import HOURS, Singles
from gustline.methods.auto.weather_features import Features, main_input, window
from gustline.support.records import record

_TAPER = np.exp(-((HOURS[:, None] / 7) ** 2) / 2).astype(np.float32)  # far hours must earn their weight
_MOST_CHANNELS = 6  # of the site's own, beside its main wind and direction


@record("sequence-inputs")
@dataclass(frozen=True)
class SequenceInputs:
    """Builds the inputs, each scaled as it was in training."""

    curve: PowerCurve
    neighbours: list[str]
    centre: Floats  # of the channels, then of the static inputs
    spread: Floats

    @classmethod
    def fit(
        cls,
        covariates: Covariates,
        schema: Schema,
        features: Features,
        curve: PowerCurve,
        neighbours: list[str],
    ) -> SequenceInputs:
        some = slice(None, None, len(covariates) // 2000 + 1)
        sequence, fixed = cls(curve, neighbours, np.zeros(0), np.zeros(0))._raw(
            covariates[some], schema, features[some]
        )
        middle = np.hstack([sequence[:, len(HOURS) // 2], fixed]).astype(float)
        spread = middle.std(axis=0)
        return cls(curve, neighbours, middle.mean(axis=0), np.where(spread > 1e-5, spread, np.inf))

    def _raw(self, covariates: Covariates, schema: Schema, features: Features) -> tuple[Singles, Singles]:
        def around(column: Input, otherwise: Floats | float, there: Covariates = covariates) -> np.ndarray:
            return window(there, column, schema, int(HOURS[-1]), otherwise).astype(np.float32)

        main = main_input(schema)
        wind = around(main, main.mean)
        channels: list[np.ndarray] = [wind, self.curve(wind)]
        if (direction := schema.ahead("direction")) is not None:
            angle = np.radians(around(direction, np.nan))
            channels += [np.nan_to_num(turn(angle)) for turn in (np.sin, np.cos)]
        roles = ("speed", "forecast", "u", "v")
        others = [each for each in schema.known if each.role in roles and each is not main]
        others = [each for each in others if each.name not in {part.name for part in main.parts}]
        now = features.columns["wind"] / (main.mean or 1.0)
        for column in others[:_MOST_CHANNELS]:
            channels.append(around(column, column.mean * (now if column.role in roles[:2] else 1)))
        for name in self.neighbours:
            speed = main_input(schema.neighbours[name])
            channels.append(around(speed, now * speed.mean, covariates.at(name)))
        return np.stack(channels, axis=2, dtype=np.float32), features.matrix()

    def __call__(self, covariates: Covariates, schema: Schema, features: Features) -> tuple[Singles, Singles]:
        """The sequence (rows, HOURS, channels) and the static inputs (rows, inputs)."""
        sequence, static = self._raw(covariates, schema, features)
        for values, own in ((sequence, slice(sequence.shape[2])), (static, slice(sequence.shape[2], None))):
            values -= self.centre[own].astype(np.float32)
            values /= self.spread[own].astype(np.float32)
        sequence *= _TAPER
        return sequence, np.clip(static, -4, 4)
