"""How long after its issue time a run arrives: as the user states it, or as is assumed and then said."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from gustline.farm.farm import Farm
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.durations import DAY, HOUR, describe
from gustline.support.text import quoted
from gustline.support.words import Option
from gustline.tables.columns.words import plain_words
from gustline.tables.rows import Records
from gustline.tables.times.zones import to_wall

# Hours from a run's start until its first days are usually published, by a word of the model's name.
_HOURS: Mapping[str, int] = {
    "hrrr": 2,
    "gefs": 6,
    "gfs": 5,
    "aifs": 7,
    "ifs": 8,
    "icon": 4,
    "gem": 6,
    "cmc": 6,
}
_UNKNOWN_HOURS = max(_HOURS.values())  # in doubt, a run had not yet arrived
_MOST_RUNS_A_DAY = 8  # with more, the hours do not tell a model's start from a vendor's delivery
_NEARLY_ALL = 0.9  # share of the runs


def grid_delay(model: str) -> int:
    """Seconds from the start of a model's run, which is what a grid's files give, until it arrives."""
    words = plain_words(model).split()
    return HOUR * next((hours for word, hours in _HOURS.items() if word in words), _UNKNOWN_HOURS)


def table_delay(source: str, records: Records) -> int:
    """A grid's delay, if a table's issue times are those at which models start. Others are of delivery."""
    if records.issued is None:
        return 0
    runs = np.unique(records.issued)
    # A table that names no zone may be in UTC, whatever zone was assumed for it.
    clocks = [runs, to_wall(runs, records.zone)] if records.zone and not records.own_zone else [runs]
    for seconds in clocks:
        is_every_three_hours = len(np.unique(seconds % DAY)) == _MOST_RUNS_A_DAY
        cycle = 3 * HOUR if is_every_three_hours else 6 * HOUR
        if np.mean(seconds % cycle == 0) >= _NEARLY_ALL:
            return grid_delay(source)
    return 0


def assumed_delay(file: str, source: str, delay: int) -> Diagnostic:
    """The note for a source whose delay the user did not state."""
    otherwise = "sooner or later" if delay else "later"
    message = f"its runs were taken to arrive {_after_issue(delay)}. If they come {otherwise}, set "
    return note("assumed-delay", message + Option("weather_delay") + ".", file=file, source=source)


def on_delays(farm: Farm) -> list[str]:
    """A sentence on the delays behind a backtest's scores; none if no weather has runs."""
    clauses: list[str] = []
    for source in farm.weather:
        every = [site.runs[source.name] for site in farm.sites if source.name in site.runs]
        if not every:
            continue
        when = _after_issue(source.delay)
        if any((runs.usable != runs.issued + source.delay).any() for runs in every):
            when += " (or when they were seen to)"
        name = quoted(source.name)
        clauses.append(
            f"those of {name} {when}" if clauses else f"Runs of {name} were taken to arrive {when}"
        )
    if not clauses:
        return []
    return [f"{', and '.join(clauses)}; if they come later, real forecasts will do worse."]


def _after_issue(delay: int) -> str:
    return f"{describe(delay)} after they were issued" if delay else "as soon as issued, with a delay of 0h"
