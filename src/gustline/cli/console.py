"""What the commands print: results on standard output, notes and progress on standard error."""

from __future__ import annotations

import re
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from time import monotonic

from gustline.support.progress import Progress

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_LOG_SECONDS = 10


def plain(text: str) -> str:
    """Text from a user's file must not steer the terminal."""
    return _CONTROL.sub("?", text)


def say(text: str) -> None:
    """Print a result."""
    print(plain(text))


def note(*lines: str) -> None:
    """Print remarks that are not the result."""
    for line in lines:
        print(plain(line), file=sys.stderr)


def notes(lines: Iterable[str]) -> None:
    """Print what a run assumed, once each."""
    note(*(f"note: {line}" for line in dict.fromkeys(lines)))


def finish(failures: Mapping[str, str]) -> None:
    """Exit with 2 if some sites failed. The others' results have been written by now."""
    if failures:
        note(*(f"error: {message}" for message in failures.values()))
        note(f"{len(failures)} site(s) failed; the results for the others were written.")
        sys.exit(2)


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """A live bar on a terminal; in a log, a line now and then."""
    if not sys.stderr.isatty():
        last = monotonic()

        def log(task: str, done: int, total: int) -> None:
            nonlocal last
            if monotonic() - last > _LOG_SECONDS:
                last = monotonic()
                note(f"{task}: {done} of {total}")

        yield log
        return

    from rich import progress as rich
    from rich.console import Console

    label = rich.TextColumn("{task.description}", markup=False)
    columns = (rich.SpinnerColumn(), label, rich.BarColumn(), rich.MofNCompleteColumn())
    with rich.Progress(
        *columns, rich.TimeElapsedColumn(), console=Console(stderr=True), transient=True
    ) as bar:
        row = bar.add_task("Starting", total=None)
        yield lambda task, done, total: bar.update(row, description=plain(task), completed=done, total=total)
