"""What the commands print: results on standard output, notes and progress on standard error."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from time import monotonic

from gustline.support.errors import InputError
from gustline.support.progress import Progress

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_LOG_SECONDS = 10


def plain(text: str) -> str:
    """Text from a user's file must not steer the terminal."""
    return _CONTROL.sub("?", text)


@contextmanager
def _standard_output() -> Iterator[None]:
    """Flushes, so that a full disk is an error here and not a traceback when the interpreter exits."""
    remedy = "Send it elsewhere, or name a file with --out."
    if sys.stdout is None:
        raise InputError(f"Standard output is closed. {remedy}", code="cannot-write")
    try:
        yield
        sys.stdout.flush()
    except BrokenPipeError:  # the reader has seen enough; `main` leaves quietly
        raise
    except OSError as error:
        with suppress(OSError), Path(os.devnull).open("wb") as nowhere:  # for what is still in the buffer
            os.dup2(nowhere.fileno(), sys.stdout.fileno())
        raise InputError(
            f"Standard output cannot be written ({error.strerror}). {remedy}", code="cannot-write"
        ) from None


def say(text: str) -> None:
    """Print a result for a person, in the console's encoding."""
    with _standard_output():
        print(plain(text))


def emit(text: str | bytes) -> None:
    """Print a result for a program, such as CSV: in UTF-8 whatever the console's, with no newline added.

    Bytes go out as they are.
    """
    with _standard_output():
        if not hasattr(sys.stdout, "buffer"):  # a notebook's output takes text only
            sys.stdout.write(plain(text) if isinstance(text, str) else text.decode(errors="replace"))
            return
        sys.stdout.flush()
        left = memoryview(plain(text).encode(errors="backslashreplace") if isinstance(text, str) else text)
        while left:  # an unbuffered stream may take a part
            left = left[sys.stdout.buffer.write(left) :]


def note(*lines: str) -> None:
    """Print remarks that are not the result."""
    for line in lines:
        print(plain(line), file=sys.stderr)


def notes(lines: Iterable[object]) -> None:
    """Print what a run assumed, once each."""
    note(*(f"note: {line}" for line in dict.fromkeys(map(str, lines))))


def warn(warnings: Iterable[Mapping[str, str]]) -> bool:
    """Print each warning once, and say whether there was any."""
    lines = dict.fromkeys(f"warning[{each['code']}]: {each['message']}" for each in warnings)
    note(*lines)
    return bool(lines)


def finish(failures: Mapping[str, str], *, warned: bool = False, has_written: bool = True) -> None:
    """Exit with 2 if some sites failed, or else with 3 if `warned`."""
    if failures:
        note(*(f"error: {message}" for message in failures.values()))
        outcome = "the results for the others were written" if has_written else "nothing was written"
        note(f"{len(failures)} site(s) failed; {outcome}.")
        sys.exit(2)
    if warned:
        sys.exit(3)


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
