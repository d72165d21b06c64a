"""One source in a weather folder: its description, and the weekly stores of its rows."""

from __future__ import annotations

import hashlib
import re
from dataclasses import asdict, dataclass, field
from pathlib import Path

from gustline.tables.weekly import SITE, TIME, WeeklyStore
from gustline.weather.archive_folder import damaged, read_json, write_json
from gustline.weather.batch import LATITUDE, LONGITUDE, MEMBER, Batch

ISSUED, ARRIVED = "_issued", "_arrived"
UNKNOWN = -1  # in `ARRIVED`
PLACE_AND_TIME = (SITE, LATITUDE, LONGITUDE, MEMBER, TIME)  # which tell the rows of one run apart
_KEYS = (ISSUED, *PLACE_AND_TIME)
_TIMES = (ISSUED, ARRIVED, TIME)
_DESCRIPTION = "source.json"


@dataclass
class Description:
    source: str
    has_runs: bool
    zone: str | None
    own_zone: bool
    delay: int = 0
    credit: str = ""
    units: dict[str, str] = field(default_factory=dict)
    reach: int = 0  # seconds; no run's last time is further from its issue


def home_of(path: Path, batch: Batch) -> Path:
    """Rows that cannot share a table get folders of their own, even under one source's name."""
    rows = batch.records
    kind = f"{batch.source}|{rows.issued is None:d}{rows.sites is None:d}{rows.zone is None:d}"
    label = re.sub(r"[^a-z0-9_]+", "-", batch.source.lower()).strip("-")[:40] or "weather"
    return path / f"{label}-{hashlib.sha256(kind.encode()).hexdigest()[:8]}"


def homes(path: Path) -> list[Path]:
    return sorted(file.parent for file in path.glob(f"*/{_DESCRIPTION}"))


def read_description(home: Path) -> Description | None:
    file = home / _DESCRIPTION
    try:
        return Description(**read_json(file)) if file.exists() else None
    except TypeError:
        raise damaged(file) from None


def write_description(home: Path, description: Description) -> None:
    if description != read_description(home):
        write_json(home / _DESCRIPTION, asdict(description))


def runs_in(home: Path) -> WeeklyStore:
    """A source's runs, each in the week of its issue time."""
    return WeeklyStore(home, "runs", keys=_KEYS, required=_TIMES, dated_by=ISSUED, refusal=damaged)


def first_copy_in(home: Path) -> WeeklyStore:
    """The first copy of a source that has no issue times, each row in the week of its own time."""
    return WeeklyStore(home, "first", keys=_KEYS, required=_TIMES, refusal=damaged)
