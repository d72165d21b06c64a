"""Rows of weather from one file, reply or folder: what every reader of weather gives."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from gustline.tables.rows import Records

LATITUDE, LONGITUDE, MEMBER = "latitude", "longitude", "member"


@dataclass(frozen=True)
class Batch:
    """Weather as it was given: a row for each run, time, grid point and ensemble member.

    Among the values, `LATITUDE` and `LONGITUDE` tell points apart and `MEMBER` tells members apart; each
    may be absent. The other values are named so that `vocabulary.meaning` finds their role and height.
    """

    records: Records
    source: str = ""  # the provider's model, where the data names it
    delay: int = 0  # seconds from a run's issue to its arrival, unless the user gives another
    arrivals: Mapping[int, int] = field(default_factory=dict)  # when runs did arrive, by their issue time
    credit: str = ""  # a sentence that the data's licence asks for
    label: str = ""  # what the user called it, as in "gfs=a.csv": the name of a source or of a site
    number: int = 0  # lets a caller follow the batch through grouping, which may split it
