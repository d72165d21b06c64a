"""The stages that make a site's forecast, in order, and what each did to its expected value."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from gustline.forecasting.stages import bands, ceiling, plan, recent_readings, rough_curve, storms, weather
from gustline.forecasting.stages.draft import Batch, Draft
from gustline.support.arrays import Floats


@dataclass(frozen=True)
class Stage:
    name: str
    apply: Callable[[Draft, Batch], Draft]


PLAN = Stage("plan", plan.apply)
STAGES = (
    Stage("weather", weather.apply),
    Stage("recent readings", recent_readings.apply),
    Stage("storms", storms.apply),
    Stage("rough curve", rough_curve.apply),
    Stage("bands", bands.apply),
    Stage("ceiling", ceiling.apply),
    PLAN,
)


def run_stages(batch: Batch, stages: Sequence[Stage]) -> tuple[Draft, dict[str, Floats]]:
    """The finished forecast, and each stage's effect on its `mean`. The effects add up to that."""
    draft = Draft.blank(batch)
    mean_before = np.zeros(len(batch.rows) * batch.product.slots)
    effects = {}
    for stage in stages:
        draft = stage.apply(draft, batch)
        mean_after = draft.mean_by_slot(batch)
        effects[stage.name] = mean_after - mean_before
        mean_before = mean_after
    return draft, effects
