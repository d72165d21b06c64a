"""Day first or month first: decided from whole columns, never from one row."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gustline.support.arrays import Ints
from gustline.support.diagnostics import Diagnostic, note
from gustline.support.errors import InputError
from gustline.support.words import IfOffered, Option
from gustline.tables.formats.table import Table
from gustline.tables.times.stamps import DAY, FIXED, Stamps
from gustline.tables.times.timing import Timing
from gustline.tables.times.zones import NO_TIME

EITHER_ORDER = Option("day_first") + IfOffered(" or " + Option("month_first"))


def settle_orders(
    timed: Sequence[tuple[Table, Timing]], day_first: bool | None, notes: list[Diagnostic], *, binding: bool
) -> list[str]:
    """The date order of each table.

    Dates that exist in one order only decide first; then the order in which the days follow each other; then
    the other tables. `day_first` overrules all that if it is `binding`, and else only breaks a tie.
    """
    asked = None if day_first is None else "day" if day_first else "month"
    possible = [_possible(timing.time) for _, timing in timed]
    if asked and binding:
        for (table, timing), orders in zip(timed, possible, strict=True):
            if FIXED not in orders and asked not in orders:
                walls = timing.time.walls
                row = int(np.argmax((walls[asked] == NO_TIME) & (walls[orders[0]] != NO_TIME)))
                example = table.example(timing.names[0], row)
                option = Option("day_first") if day_first else EITHER_ORDER
                raise InputError(
                    f"the dates are not {asked}-first ({example}). Leave out " + option + ".",
                    code="bad-time",
                    file=table.name,
                )
        return [FIXED if FIXED in orders else asked for orders in possible]

    chosen = [
        _by_sequence([timing.time], orders) for (_, timing), orders in zip(timed, possible, strict=True)
    ]
    undecided = [i for i, order in enumerate(chosen) if order is None]
    if undecided:
        shared = [order for order in possible[undecided[0]] if all(order in possible[i] for i in undecided)]
        others = set(chosen) - {None, FIXED}
        together = _by_sequence([timed[i][1].time for i in undecided], shared)
        for i in undecided:
            preferred = (*(others if len(others) == 1 else ()), together, asked)
            chosen[i] = next((order for order in preferred if order in possible[i]), None)

    return [
        _confirmed(table, timing, order, orders, notes)
        for (table, timing), order, orders in zip(timed, chosen, possible, strict=True)
    ]


def _confirmed(
    table: Table, timing: Timing, order: str | None, orders: list[str], notes: list[Diagnostic]
) -> str:
    """Say which order was taken, or ask."""
    if order is not None:
        if order != FIXED:
            notes.append(note("date-order", f"the dates were read as {order}-first.", file=table.name))
        return order
    walls = timing.time.walls
    differs = np.logical_or.reduce([walls[other] != walls[orders[0]] for other in orders])
    if not differs.any():
        return FIXED
    example = table.example(timing.names[0], int(differs.argmax()))
    readings = " or ".join(f"{one}-first" for one in orders)
    remedy = "Set " + (EITHER_ORDER if "month" in orders else Option("day_first"))
    if "year" in orders:
        remedy += ", or write the years in full"
    raise InputError(
        f"the dates could be {readings} ({example}). " + remedy + ".", code="unclear-time", file=table.name
    )


def _possible(stamps: Stamps) -> list[str]:
    """The orders in which the most dates exist."""
    if len(stamps.walls) == 1:
        return list(stamps.walls)
    counts = {order: np.count_nonzero(wall != NO_TIME) for order, wall in stamps.walls.items()}
    return [order for order, count in counts.items() if count == max(counts.values())]


def _by_sequence(columns: list[Stamps], orders: list[str]) -> str | None:
    """The order in which days follow each other, where the others jump by a month or a year each night."""
    if len(orders) <= 1:
        return orders[0] if orders else None
    walls = {order: np.concatenate([stamps.walls[order] for stamps in columns]) for order in orders}
    past_midnight = np.concatenate([_into_next_day(stamps) for stamps in columns])
    days = {order: _days(wall[~past_midnight]) for order, wall in walls.items()}
    wall = walls[orders[0]]
    if len(days[orders[0]]) <= 12 and not np.any(wall[wall != NO_TIME] % DAY):
        return None  # twelve days of January, or the first days of twelve months
    nights = sorted((np.count_nonzero(np.diff(days[order]) == 1), order) for order in orders)
    return nights[-1][1] if nights[-1][0] > 2 * nights[-2][0] else None


def _into_next_day(stamps: Stamps) -> np.ndarray:
    """Hour 24 falls on the day after its date in either order, and so shows nothing."""
    if stamps.numbering:
        return stamps.numbering.since_midnight >= DAY
    return stamps.any_order % DAY == 0 if stamps.side == "end" else np.zeros(len(stamps.any_order), bool)


def _days(wall: Ints) -> Ints:
    return np.unique(wall[wall != NO_TIME] // DAY)
