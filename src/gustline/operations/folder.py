"""A job's folder: its locks, the drafts that a killed run leaves, and a copy to try things in."""

from __future__ import annotations

import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from gustline.operations.farm_file import FarmFile
from gustline.operations.feeds.copies import LAST_PLAN
from gustline.operations.feeds.migrations import LAST_EXPORT
from gustline.operations.feeds.readings import READINGS
from gustline.operations.feeds.weather import ARCHIVE
from gustline.operations.ledger.migrations import RECEIPTS
from gustline.operations.ledger.store import RECORD
from gustline.operations.ledger.version import VERSIONS
from gustline.operations.refit import MODELS
from gustline.support.errors import InputError
from gustline.support.files import DRAFT_ENDING
from gustline.support.locks import locked

_UPKEEP_LOCK = ".upkeep.lock"
# All that a run reads of its own files. The last two are read only by migrations.
_KEPT = (RECORD, f"{RECORD}-journal", VERSIONS, READINGS, ARCHIVE, MODELS, LAST_PLAN, LAST_EXPORT, RECEIPTS)


class FolderLocks:
    """The folder's own lock, and the one for its upkeep: fetching and fitting.

    The first is let go during the upkeep, so that later runs can deliver meanwhile.
    """

    def __init__(self, folder: Path) -> None:
        self._path, self._upkeep, self._folder = folder, ExitStack(), ExitStack()
        has_model = any((folder / MODELS).glob("current.*"))  # without one, there is nothing to do but wait
        self.has_upkeep = False
        with suppress(InputError):
            self._upkeep.enter_context(locked(folder, write=True, name=_UPKEEP_LOCK, wait=not has_model))
            self.has_upkeep = True
        try:
            self._folder.enter_context(locked(folder, write=True))
        except InputError:
            self.close()
            raise

    @contextmanager
    def for_upkeep(self) -> Iterator[None]:
        self._folder.close()
        try:
            yield
        finally:
            self._folder.enter_context(locked(self._path, write=True))

    def close(self) -> None:
        self._folder.close()
        self._upkeep.close()


def remove_drafts(file: FarmFile, *, has_upkeep: bool, everywhere: bool) -> None:
    """Those that a killed run left. A rolling product's long folder is searched only `everywhere`."""
    patterns = ["schedules/.*", f".{file.status_page.name}", f".{LAST_PLAN}"]
    patterns += [
        f"schedules/{name}/.*" for name, each in file.products.items() if everywhere or not each.is_rolling
    ]
    if has_upkeep:
        patterns.append(f"{MODELS}/.*")
    for pattern in patterns:
        for draft in file.folder.glob(pattern + DRAFT_ENDING):
            with suppress(OSError):
                draft.unlink()


@contextmanager
def scratch_copy(file: FarmFile) -> Iterator[FarmFile]:
    """The farm file, with a copy of what its job has kept. Nothing that is done with it changes the job."""
    with TemporaryDirectory() as scratch:
        with locked(file.folder, write=False):
            for name in _KEPT:
                kept, copy = file.folder / name, Path(scratch, name)
                if kept.is_dir():
                    shutil.copytree(
                        kept,
                        copy,
                        ignore=shutil.ignore_patterns(".*.tmp", ".candidate*"),
                        copy_function=shutil.copyfile,
                    )
                    for folder in (copy, *filter(Path.is_dir, copy.rglob("*"))):
                        folder.chmod(0o700)  # the job's own may be read-only to this user
                elif kept.is_file():
                    shutil.copyfile(kept, copy)
        yield replace(file, storage=Path(scratch))
