"""LightGBM, held as its text form and always run the same way."""

from __future__ import annotations

import sys
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gustline.support.arrays import Floats
from gustline.support.errors import InputError
from gustline.support.imports import without
from gustline.support.records import record

# One thread each: the same numbers on any number of cores, which are shared out by site and fold instead.
_COMMON = {
    "num_threads": 1,
    "deterministic": True,
    "force_col_wise": True,
    "max_bin": 63,
    "bin_construct_sample_cnt": 2000,
    "verbose": -1,
}
_OPENMP = {
    "linux": "Install libgomp: apt-get install libgomp1, or dnf install libgomp.",
    "darwin": "Install libomp: brew install libomp.",
    "win32": "Install Microsoft's Visual C++ Redistributable.",
}


def slowed_rate(learning_rate: float, effort: int) -> float:
    """The rate for `effort` times the rounds. A power under one lets them also fit a little closer."""
    return learning_rate / effort**0.75


def _lightgbm() -> Any:
    """Import LightGBM. Its wheels leave the OpenMP runtime to the system, and slim containers have none."""
    try:
        with without("sklearn"):  # it takes over a second, and serves only LightGBM's estimator classes
            import lightgbm
    except OSError as error:
        cause, remedy = str(error).partition("\n")[0], _OPENMP.get(sys.platform, "Install one.")
        raise InputError(
            f"LightGBM cannot load ({cause}). It needs an OpenMP runtime. {remedy}", code="missing-package"
        ) from None
    return lightgbm


@record("trees")
@dataclass(frozen=True)
class Trees:
    """Gradient-boosted trees. `text` is LightGBM's own model format, which the model file keeps."""

    text: str

    @classmethod
    def fit(
        cls, features: Floats, outcomes: Floats, rounds: int, weights: Floats | None = None, **settings: Any
    ) -> Trees:
        """Grow `rounds` trees. The `settings` are LightGBM's parameters."""
        lightgbm = _lightgbm()
        settings = _COMMON | {"feature_pre_filter": False} | settings
        data = lightgbm.Dataset(features, outcomes, weight=weights, params=settings)
        booster = lightgbm.train(settings, data, rounds, keep_training_booster=True)
        return cls(booster.model_to_string())

    @cached_property
    def _booster(self) -> Any:
        return _lightgbm().Booster(model_str=self.text)

    def __call__(self, features: Floats) -> Floats:
        """Predict an outcome for each row of `features`."""
        if len(features) == 0:
            return np.zeros(0)
        return np.asarray(self._booster.predict(features, num_threads=1))

    def __getstate__(self) -> dict[str, str]:
        """Send only the text to a worker, which makes its own booster."""
        return {"text": self.text}
