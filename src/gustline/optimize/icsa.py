"""Improved crow search: Lévy flights, damped by a Gaussian that narrows as the run goes on.

Ju Yao et al., "Short-term wind power forecasting based on improved crow search algorithm and ESN neural
network", sections 1.2 and 1.3. The paper gives no beta, sigma0 or tau.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from gustline.optimize import csa
from gustline.optimize.search import Search
from gustline.optimize.settings import setting
from gustline.optimize.space import Array


@dataclass(frozen=True)
class Settings(csa.Settings):
    awareness: float = setting(0.4, high=1)
    levy_exponent: float = setting(1.5, low=0.3, high=1.99)  # beta, over the range of Mantegna's method
    gaussian_width: float = setting(1.0, low=1e-6)  # sigma0, in widths of the box
    gaussian_decay: float = setting(1.0, low=0.01)  # tau, as a share of the run


def levy_scale(exponent: float) -> float:
    """Eq. 6, with Mantegna's Gamma((1 + beta) / 2) for the misprinted Gamma(1 + beta / 2)."""
    above = math.gamma(1 + exponent) * math.sin(math.pi * exponent / 2)
    below = math.gamma((1 + exponent) / 2) * exponent * 2 ** ((exponent - 1) / 2)
    return (above / below) ** (1 / exponent)


def levy_steps(rng: np.random.Generator, shape: tuple[int, ...], exponent: float) -> Array:
    """Eq. 3 to 5."""
    above, below = rng.standard_normal((2, *shape))
    return levy_scale(exponent) * above / np.abs(below) ** (1 / exponent)


def gaussian_factor(gaps: Array, progress: float, settings: Settings) -> Array:
    """Eq. 9 and 10, for each dimension of `gaps`, which are in widths of the box."""
    variance = settings.gaussian_width**2 * math.exp(-progress / settings.gaussian_decay)
    return np.exp(gaps * gaps / (-2 * variance))


def run(search: Search, settings: Settings) -> None:
    width = np.where(search.space.width > 0, search.space.width, 1.0)

    def flight(gaps: Array, progress: float) -> Array:
        # One step a crow. A random sign in each dimension would leave no better than random search.
        steps = levy_steps(search.rng, (len(gaps), 1), settings.levy_exponent)
        return steps * gaps * gaussian_factor(gaps / width, progress, settings)  # eq. 8

    csa.forage(search, settings, flight)
