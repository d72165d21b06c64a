"""Writing that leaves either the old file or the whole new one."""

from __future__ import annotations

import os
import secrets
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gustline.support.errors import InputError

PathLike = str | os.PathLike[str]


def _refusal(path: Path, reason: str) -> InputError:
    return InputError(f"{path}: cannot be written ({reason}). Choose another place for the output.")


def check_writable(path: PathLike, *, folder: bool = False) -> None:
    """Refuse an output path before the work starts, rather than after it."""
    path = Path(path)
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
    given = Path(path)
    check_writable(given)
    if given.exists() and not given.is_file():  # a pipe or a device must not be replaced
        yield given
        return
    final = given.resolve()
    draft = final.with_name(f".{final.name}.{secrets.token_hex(4)}.tmp")
    try:
        final.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        if final.exists():
            draft.chmod(stat.S_IMODE(final.stat().st_mode))
        draft.replace(final)
    except OSError as error:
        raise _refusal(given, error.strerror or str(error)) from None
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic(path) as draft:
        draft.write_text(text, encoding="utf-8")
