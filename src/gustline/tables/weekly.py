"""The weekly store: a table that grows for years, kept as one Parquet file for each week.

A job's readings and each source of a weather folder are kept this way. A file is called PREFIX-MONDAY.parquet
and is always replaced whole. So adding the newest rows rewrites one small file, and reading a recent period
opens only its weeks.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as parquet

from gustline.support.diagnostics import Diagnostic
from gustline.support.durations import DAY
from gustline.support.errors import InputError
from gustline.support.files import atomic

TIME = "_time"  # seconds since 1970
SITE = "_site"  # the only column of text
WEEK = 7 * DAY
_FIRST_MONDAY = 4 * DAY  # 5 January 1970
_DATE = "[0-9][0-9][0-9][0-9]-[01][0-9]-[0-3][0-9]"


class WeeklyStore:
    """The weeks of one table. Changes are held in memory until `save`, and reading sees them at once.

    Args:
        folder: where the files are.
        prefix: how their names begin.
        keys: the columns that tell one row from another, in the order by which rows are sorted. A table need
            not have them all.
        required: the columns without which a file counts as damaged.
        dated_by: the column of seconds that decides a row's week.
        refusal: gives the error to raise for a file that cannot be read. Without it, such a file counts as
            empty and is named in `damage`.
    """

    def __init__(
        self,
        folder: Path,
        prefix: str,
        *,
        keys: Sequence[str],
        required: Sequence[str],
        dated_by: str = TIME,
        refusal: Callable[[Path], InputError] | None = None,
    ) -> None:
        self.folder = folder
        self.prefix = prefix
        self.keys = keys
        self.required = required
        self.dated_by = dated_by
        self.refusal = refusal
        self.damage: list[Diagnostic] = []
        self.unsaved: dict[Path, pd.DataFrame] = {}
        self._unreadable: set[Path] = set()  # files that may be sound, and so must not be written over

    def files(self, since: float = -np.inf, until: float = np.inf) -> list[Path]:
        """The files of the weeks that overlap a period, in order, whether they are saved yet or not."""
        pattern = f"{self.prefix}-{_DATE}.parquet"
        files = set(self.folder.glob(pattern))
        files.update(file for file in self.unsaved if file.match(pattern))
        return [file for file in sorted(files) if since - WEEK < monday_of(file) <= until]

    def split(self, rows: pd.DataFrame) -> dict[Path, pd.DataFrame]:
        """The `rows` by the file that they belong in."""
        seconds = rows[self.dated_by].to_numpy()
        mondays = seconds - (seconds - _FIRST_MONDAY) % WEEK
        weeks = {}
        for monday, week in rows.groupby(mondays):
            date = np.datetime64(int(monday) // DAY, "D")
            weeks[self.folder / f"{self.prefix}-{date}.parquet"] = week
        return weeks

    def read(self, file: Path) -> pd.DataFrame:
        """A file's rows, with any changes that are not saved yet. A file that is absent has none."""
        if file in self.unsaved:
            return self.unsaved[file]
        table = self.read_saved(file)
        if table is None:
            return _with_plain_sites(pd.DataFrame(columns=self.required, dtype=np.int64))
        return _with_plain_sites(table.to_pandas(use_threads=False))

    def read_saved(self, file: Path, columns: list[str] | None = None) -> pa.Table | None:
        """A file's rows as they are on the disk, or None if it gives none."""
        try:
            content = file.read_bytes()
        except FileNotFoundError:
            return None
        except OSError as error:  # a fault of the disk or the network, and not of the file
            self._refuse(file)
            self._unreadable.add(file)
            self._report(file, f"cannot be read just now ({error.strerror}), and is left as it is.")
            return None

        table = _decode(content, self.required, columns)
        if table is None:
            self._refuse(file)
            # With the file out of the way, its week can be filled again.
            renamed = file.replace(file.with_suffix(".damaged"))
            remedy = "Restore it, or export its days again."
            self._report(file, f"is damaged, and was renamed {renamed.name}. {remedy}")
        return table

    def _refuse(self, file: Path) -> None:
        if self.refusal:
            raise self.refusal(file) from None

    def _report(self, file: Path, message: str) -> None:
        self.damage.append(Diagnostic("error", "unreadable-file", message, file=str(file)))

    def overlay(self, *tables: pd.DataFrame) -> pd.DataFrame:
        """Lay the tables over one another, the last on top. A blank lets the value beneath it show.

        The result is sorted, and has one row for each key that has any value.
        """
        rows = _joined(tables)
        keys = [key for key in self.keys if key in rows]
        values = rows.groupby(keys, dropna=False).last().dropna(how="all")
        return _with_plain_sites(values.reset_index()[rows.columns])

    def sort(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The `rows` in the order of their keys."""
        keys = [key for key in self.keys if key in rows]
        return rows.sort_values(keys, kind="stable", ignore_index=True)

    def merge(
        self,
        file: Path,
        rows: pd.DataFrame,
        *,
        replacing: Sequence[str] = (),
        amend: Callable[[pd.DataFrame, pd.DataFrame, pd.DataFrame], pd.DataFrame] | None = None,
    ) -> None:
        """Lay the `rows` over those of their week's `file`. A week that stays the same is not written again.

        Args:
            file: as `split` gives it.
            rows: the new rows of that week.
            replacing: columns that mark groups of rows, such as weather runs. A group that the new rows have
                then replaces the kept one whole.
            amend: is given the merged, the kept and the new rows, and returns the rows to keep.
        """
        kept = self.read(file)
        rows = _with_plain_sites(rows.reset_index(drop=True))
        if rows.equals(kept):
            return
        if not replacing:
            merged = self.overlay(kept, rows)
        elif kept.empty:
            merged = self.sort(rows)
        else:
            new_groups = pd.MultiIndex.from_frame(rows[list(replacing)].drop_duplicates())
            is_replaced = pd.MultiIndex.from_frame(kept[list(replacing)]).isin(new_groups)
            merged = self.sort(pd.concat([kept[~is_replaced], rows], ignore_index=True))
        if amend:
            merged = amend(merged, kept, rows)
        if len(merged) and not merged.equals(kept):
            self.put(file, merged)

    def put(self, file: Path, rows: pd.DataFrame) -> None:
        """Let the `rows` replace all that a file holds."""
        self.unsaved[file] = rows

    def save(self) -> None:
        """Write the files that have changed. If one cannot be written, it and the rest stay `unsaved`."""
        for file, rows in list(self.unsaved.items()):
            if file not in self._unreadable:
                _write(file, rows)
                del self.unsaved[file]


def monday_of(file: Path) -> int:
    """When a file's week begins, in seconds since 1970."""
    return int(np.datetime64(file.stem[-10:], "s").astype(np.int64))


def remove_drafts(folder: Path) -> None:
    """Delete the half-written files that a killed writer left. Only the folder's one writer may call this."""
    for draft in folder.glob(".*.tmp"):
        draft.unlink()


def _decode(content: bytes, required: Sequence[str], columns: list[str] | None) -> pa.Table | None:
    """The table in a Parquet file's bytes, or None if they are damaged."""
    try:
        with parquet.ParquetFile(pa.BufferReader(content), page_checksum_verification=True) as stored:
            if not set(required) <= set(stored.schema_arrow.names):
                return None
            return stored.read(columns, use_threads=False)
    except (pa.ArrowException, OSError):
        return None


def _write(file: Path, rows: pd.DataFrame) -> None:
    columns = {}
    for name, column in rows.items():
        columns[name] = pa.array(column.to_numpy(), pa.string() if name == SITE else None)
    with atomic(file) as draft:
        parquet.write_table(pa.table(columns), draft, write_page_checksum=True)


def _joined(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """One table after another. An empty one is left out, since it would change the columns' types."""
    filled = [table for table in tables if len(table)]
    return pd.concat(filled or tables[-1:], ignore_index=True)


def _with_plain_sites(rows: pd.DataFrame) -> pd.DataFrame:
    """pandas has several types for text, and tables are equal only if their types are."""
    if SITE in rows and rows[SITE].dtype != object:
        return rows.assign(**{SITE: rows[SITE].astype(object)})
    return rows
