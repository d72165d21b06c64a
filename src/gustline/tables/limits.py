"""How much Gustline reads. Ten years of 10-minute data for 100 turbines (53 million rows) is well inside."""

from __future__ import annotations

from gustline.support.errors import InputError

FILE_BYTES = 16 * 2**30  # as stored and as unpacked
FREELY_UNPACKED_BYTES = 256 * 2**20  # an archive may grow past this by `UNPACKING_RATIO` at most
UNPACKING_RATIO = 100
ARCHIVE_MEMBERS = 20_000
COLUMNS = 5_000
SHEET_CELLS = 100_000_000
SITES = 20_000
GRID_STEPS = 20_000_000  # per site
VALUES = 2_000_000_000  # rows times columns, in a table and on the grid
SPARSE_STEPS = 2_000_000  # over all sites; a longer grid must have a row in one step of a hundred
WEATHER_AHEAD_SECONDS = 100 * 86400  # how far past the history the grid follows the weather


def largest_unpacked(packed: int) -> int:
    """The most bytes that an archive of `packed` bytes may unpack to."""
    return min(FILE_BYTES, max(FREELY_UNPACKED_BYTES, UNPACKING_RATIO * packed))


def check_unpacked(name: str, unpacked: int, most: int) -> None:
    """Refuse an archive that unpacks to more than its size makes plausible."""
    if unpacked > most:
        raise InputError(
            f"unpacks to more than {most / 2**20:,.0f} MiB, the limit for an archive of its size. "
            "If it is sound, unpack it first or save it as CSV.",
            code="too-large",
            file=name,
        )


def check_table(name: str, rows: int, columns: int) -> None:
    """Refuse a table that is too wide or too large."""
    if columns > COLUMNS:
        raise InputError(
            f"has {columns:,} columns, and the limit is {COLUMNS:,}. "
            "Export fewer columns, with one row per time.",
            code="too-large",
            file=name,
        )
    if rows * columns > VALUES:
        raise InputError(
            f"{rows:,} rows of {columns:,} columns are over the limit of {VALUES:,} values. "
            "Export fewer columns, sites or years.",
            code="too-large",
            file=name,
        )
