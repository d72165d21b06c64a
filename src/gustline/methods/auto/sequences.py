"""The network's inputs: the weather for 13 hours either side of each time, and the features at it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gustline.barrier import Covariates, Input, Schema
from gustline.farm.power_curve import PowerCurve
from gustline.methods.auto.network import HOURS, Singles
from gustline.methods.auto.weather_features import Features, main_input, window
from gustline.support.arrays import Floats
from gustline.support.records import record

_TAPER_HOURS = 7  # half the window: far hours start small, and must earn their weight
_TAPER = np.exp(-((HOURS[:, None] / _TAPER_HOURS) ** 2) / 2).astype(np.float32)
_MOST_CHANNELS = 6  # of the site's own, beside its main wind and direction; bounds the time of training
_SCALING_ROWS = 2000  # enough for a mean and a spread
_LEAST_SPREAD = 1e-5  # an input that varies less is constant, and is scaled to zero
_MOST_DEVIATIONS = 4  # static inputs are held within this many, since a network extrapolates badly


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
        sample = slice(None, None, len(covariates) // _SCALING_ROWS + 1)
        unscaled = cls(curve, neighbours, centre=np.zeros(0), spread=np.zeros(0))
        sequence, static = unscaled._raw(covariates[sample], schema, features[sample])
        middle = np.hstack([sequence[:, len(HOURS) // 2], static]).astype(float)
        spread = middle.std(axis=0)
        return cls(curve, neighbours, middle.mean(axis=0), np.where(spread > _LEAST_SPREAD, spread, np.inf))

    def _raw(self, covariates: Covariates, schema: Schema, features: Features) -> tuple[Singles, Singles]:
        def around(column: Input, otherwise: Floats | float, there: Covariates = covariates) -> np.ndarray:
            return window(there, column, schema, int(HOURS[-1]), otherwise).astype(np.float32)

        main = main_input(schema)
        wind = around(main, main.mean)
        channels: list[np.ndarray] = [wind, self.curve(wind)]
        if (direction := schema.ahead("direction")) is not None:
            angle = np.radians(around(direction, np.nan))
            channels += [np.nan_to_num(turn(angle)) for turn in (np.sin, np.cos)]
        in_main = {part.name for part in main.parts}
        others = [
            each
            for each in schema.known
            if each.role in ("speed", "forecast", "u", "v") and each is not main and each.name not in in_main
        ]
        # A missing speed or forecast is taken to be as far from its mean as the main wind is.
        relative_wind = features.columns["wind"] / (main.mean or 1.0)
        for column in others[:_MOST_CHANNELS]:
            follows_wind = column.role in ("speed", "forecast")
            channels.append(around(column, column.mean * relative_wind if follows_wind else column.mean))
        for name in self.neighbours:
            speed = main_input(schema.neighbours[name])
            channels.append(around(speed, relative_wind * speed.mean, covariates.at(name)))
        return np.stack(channels, axis=2, dtype=np.float32), features.matrix()

    def __call__(self, covariates: Covariates, schema: Schema, features: Features) -> tuple[Singles, Singles]:
        """The sequence (rows, HOURS, channels) and the static inputs (rows, inputs)."""
        sequence, static = self._raw(covariates, schema, features)
        centre = self.centre.astype(np.float32)
        spread = self.spread.astype(np.float32)
        channels = sequence.shape[2]
        sequence -= centre[:channels]
        sequence /= spread[:channels]
        sequence *= _TAPER
        static = (static - centre[channels:]) / spread[channels:]
        return sequence, np.clip(static, -_MOST_DEVIATIONS, _MOST_DEVIATIONS)
