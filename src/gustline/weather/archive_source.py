"""One source in a weather folder: its description, and a Parquet file for each week."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as parquet

from gustline.support.arrays import Ints
from gustline.support.files import atomic
from gustline.weather.archive_folder import damaged, read_json, write_json
from gustline.weather.batch import Batch

ISSUED, ARRIVED, TIME, SITE = "_issued", "_arrived", "_time", "_site"
RUNS, FIRST_COPY = "runs", "first"  # weeks go by the issue time in the one, and by the time in the other
UNKNOWN = -1  # in `ARRIVED`
DAY, WEEK = 86400, 7 * 86400
_MONDAY = 4 * DAY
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


def by_week(home: Path, kind: str, rows: pd.DataFrame) -> Iterator[tuple[Path, pd.DataFrame]]:
    """Each week's file, and the rows that belong in it."""
    seconds: Ints = rows[ISSUED if kind == RUNS else TIME].to_numpy()
    for monday, week in rows.groupby(seconds - (seconds - _MONDAY) % WEEK):
        yield home / f"{kind}-{np.datetime64(int(monday) // DAY, 'D')}.parquet", week


def weeks(home: Path, kind: str, since: float = -np.inf, until: float = np.inf) -> list[Path]:
    """The files of the weeks that overlap a period, in order."""
    files = sorted(home.glob(f"{kind}-[0-9][0-9][0-9][0-9]-[01][0-9]-[0-3][0-9].parquet"))
    mondays = np.array([file.stem[-10:] for file in files], dtype="datetime64[s]").astype(np.int64)
    return [file for file, monday in zip(files, mondays, strict=True) if since - WEEK < monday <= until]


def read_weeks(files: list[Path], columns: list[str] | None = None) -> pa.Table:
    """The files as one table; a column that some lack is null there."""
    tables = []
    for file in files:
        try:
            with parquet.ParquetFile(file, page_checksum_verification=True) as stored:
                if not {ISSUED, ARRIVED, TIME} <= set(stored.schema_arrow.names):
                    raise damaged(file)
                tables.append(stored.read(columns, use_threads=False))
        except (OSError, pa.ArrowException):
            raise damaged(file) from None
    return pa.concat_tables(tables, promote_options="default")


def write_week(file: Path, rows: pd.DataFrame) -> None:
    columns = {
        name: pa.array(column.to_numpy(), pa.string() if name == SITE else None)
        for name, column in rows.items()
    }
    with atomic(file) as draft:
        parquet.write_table(pa.table(columns), draft, write_page_checksum=True)
