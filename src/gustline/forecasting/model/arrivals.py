"""Which weather a forecast may use: by the model's own delays, and by what is in the files already."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gustline.farm.farm import Farm
from gustline.farm.site import Runs, Source
from gustline.support.durations import DAY, HOUR

_STILL_NOW = HOUR  # an issue time that is no older is that of a forecast being made, and not of a replay
_LIVE_DAYS = 30  # an older file is taken for a study of the past, not for a feed that has stalled


def is_live(farm: Farm, last_read: int) -> bool:
    """Whether readings that end at this time are recent enough to be a live feed."""
    return farm.clock.now() - last_read < _LIVE_DAYS * DAY


def with_model_delays(farm: Farm, fitted: Sequence[Source]) -> Farm:
    """`farm` with the delay that a model was fitted with, in place of each one that was only assumed."""
    learnt = {source.name: source.delay for source in fitted}
    delays = {
        source.name: learnt[source.name]
        for source in farm.weather
        if source.is_delay_assumed and source.name in learnt
    }
    sources = tuple(replace(source, delay=delays.get(source.name, source.delay)) for source in farm.weather)
    if sources == farm.weather:
        return farm

    def delayed(source: str, runs: Runs) -> Runs:
        return replace(runs, usable=runs.issued + delays[source]) if source in delays else runs

    return replace(farm.with_runs(delayed), weather=sources)


def with_what_has_arrived(farm: Farm, moment: int, issue_time: int | None) -> Farm:
    """`farm` for a forecast that is made at `moment`, whose `issue_time` is in seconds if the user gave one.

    All that is in the files has arrived when a forecast is made now. One from the end of old files is taken
    to have been made then: it has the runs that were issued by then, unless their delay is known.
    """
    now = farm.clock.now()
    if is_live(farm, moment) if issue_time is None else issue_time >= now - _STILL_NOW:
        sources = {source.name for source in farm.weather}
        issued_by = max(now, moment) if issue_time is None else now  # stamps with no zone may be ahead
        farm = replace(farm, weather_lead=None)
    elif issue_time is None:
        sources, issued_by = {source.name for source in farm.weather if source.is_delay_assumed}, moment
    else:
        return farm

    def arrived(source: str, runs: Runs) -> Runs:
        is_here = (runs.issued <= issued_by) & (source in sources)
        return replace(runs, usable=np.where(is_here, np.minimum(runs.usable, moment), runs.usable))

    return farm.with_runs(arrived)
