"""Writing that leaves either the old file or the whole new one."""

from __future__ import annotations

import os
import secrets
import stat
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from gustline.support.diagnostics import Diagnostic
from gustline.support.errors import InputError

PathLike = str | os.PathLike[str]

DRAFT_ENDING = "." + "[0-9a-f]" * 8 + ".tmp"  # as a glob pattern; a draft is named .NAME.MARK.tmp

_PAUSES = (0, 0.05, 0.1, 0.25, 0.5, 1, 1, 2)  # seconds before each try at replacing a file


def _refusal(path: Path, reason: str) -> InputError:
    return InputError(
        f"cannot be written ({reason}). Choose another place for the output.",
        code="cannot-write",
        file=str(path),
    )


def check_writable(path: PathLike, *, folder: bool = False) -> None:
    """Refuse an output path before the work starts, rather than after it."""
    path = Path(path)
    if Path(os.path.realpath(path)).is_symlink():
        raise _refusal(path, "its link leads back to itself")
    if path.exists() and path.is_dir() != folder:
        raise _refusal(path, "it is a file, not a folder" if folder else "it is a folder")
    home = next(place for place in (path, *path.absolute().parents) if place.exists())
    if home != path and not home.is_dir():
        raise _refusal(path, f"{home} is a file, not a folder")
    if not os.access(home, os.W_OK):
        raise _refusal(path, "no permission")


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path to write; it replaces `path` only if the block succeeds."""
    with atomic_together([path]) as (draft,):
        yield draft


@contextmanager
def atomic_together(paths: Sequence[PathLike]) -> Iterator[list[Path]]:
    """Yield a temporary path for each of one folder's `paths`. None is replaced until all are written."""
    given = [Path(path) for path in paths]
    for path in given:
        check_writable(path)
    # A pipe or a device must not be replaced, and is written as it is.
    finals = {path: path.resolve() for path in given if path.is_file() or not path.exists()}
    mark = secrets.token_hex(4)
    drafts = {path: final.with_name(f".{final.name}.{mark}.tmp") for path, final in finals.items()}
    try:
        for final in finals.values():
            final.parent.mkdir(parents=True, exist_ok=True)
        yield [drafts.get(path, path) for path in given]
        for path, draft in drafts.items():
            with draft.open("rb+") as written:
                os.fsync(written.fileno())
            if finals[path].exists():
                draft.chmod(stat.S_IMODE(finals[path].stat().st_mode))
        held = [
            _set_aside(path, draft, mark) for path, draft in drafts.items() if not _moved(draft, finals[path])
        ]
    except BrokenPipeError:  # the reader has seen enough, which is no fault of the place
        raise
    except OSError as error:
        place = given[0] if len(given) == 1 else given[0].parent
        raise _refusal(place, error.strerror or str(error)) from None
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()
    if held:
        first, *others = held
        message = first.message
        for other in others:
            message += " " + other.words()
        raise InputError(message, code=first.code, file=first.file)


def _moved(draft: Path, final: Path) -> bool:
    """Windows does not replace a file that is open, and most readers close theirs within moments."""
    for pause in _PAUSES:
        time.sleep(pause)
        with suppress(PermissionError):
            draft.replace(final)
            return True
    return False


def _set_aside(path: Path, draft: Path, mark: str) -> Diagnostic:
    """Keep finished work under a name of its own, and say where."""
    kept = draft.replace(draft.with_name(f"{path.stem}.new-{mark}{path.suffix}"))
    message = (
        "cannot be replaced, probably because another program has it open. The new file is "
        f"{kept}. Close the old one, and rename the new."
    )
    return Diagnostic("error", "cannot-write", message, file=str(path))


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic(path) as draft:
        draft.write_text(text, encoding="utf-8")
