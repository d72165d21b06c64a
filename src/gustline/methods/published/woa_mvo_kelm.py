"""`woa-mvo-kelm`: power from weather, by a kernel extreme learning machine with searched c and g.

After Xuan Chang; see docs/methods/woa-mvo-kelm.md.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from gustline.learners import KELM
from gustline.learners.base import check_count, check_range
from gustline.methods.published.from_weather import SelectionSettings, WeatherMethod
from gustline.support.records import record


@record("kelm-settings")
@dataclass(frozen=True)
class KelmSettings(SelectionSettings):
    optimizer: str = "woa-mvo"
    population: int = 50
    iterations: int = 30
    search_rows: int = 1464
    folds: int = 10
    c_min: float = 0.1
    c_max: float = 1000.0
    g_min: float = 0.1
    g_max: float = 1000.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("folds", self.folds, 2)
        check_count("search_rows", self.search_rows, self.folds)
        check_range("(c_min, c_max)", (self.c_min, self.c_max))
        check_range("(g_min, g_max)", (self.g_min, self.g_max))

    def learner(self, seed: int) -> KELM:
        return KELM()

    def space(self) -> dict[str, Any]:
        ranges = {"c": (self.c_min, self.c_max), "g": (self.g_min, self.g_max)}
        return ranges | {"folds": self.folds, "max_rows": self.search_rows}


@record("kelm")
@dataclass
class Kelm(WeatherMethod):
    settings: KelmSettings = field(default_factory=KelmSettings)

    learner_name = "kelm"
    found = ("c", "g")
