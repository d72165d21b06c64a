"""The folder of model files, held in memory and kept in step with the disk."""

from __future__ import annotations

import re
import stat
import time
from dataclasses import dataclass, replace
from pathlib import Path
from threading import Lock

from starlette.exceptions import HTTPException

from gustline.forecasting.forecaster import Forecaster, load
from gustline.support.errors import InputError
from gustline.support.text import quoted

SUFFIX = ".gustline"
_NAME = re.compile(r"[^./\\:\x00-\x1f][^/\\:\x00-\x1f]*")
_GAP_SECONDS, _GAP_LOOKS = 0.5, 25  # some tools replace a file by deleting it first

Stamp = tuple[int, int, int, int]


@dataclass(frozen=True)
class Entry:
    """`model` is the last version that loaded. `error` says why the file as it now stands does not."""

    stamp: Stamp | None = None
    model: Forecaster | None = None
    error: str | None = None

    def loaded(self) -> Forecaster:
        if self.model is None:
            raise HTTPException(409, self.error)
        return self.model


class ModelStore:
    """Safe to use from several threads. A request keeps the model that it started with."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder.absolute()
        self._entries: dict[str, Entry] = {}
        self._loading = Lock()

    def get(self, name: str) -> Entry:
        """The model called `name`, loaded anew if its file has changed."""
        stamp = self._stamp(name)
        for _ in range(_GAP_LOOKS):
            if stamp is not None or name not in self._entries:
                break
            time.sleep(_GAP_SECONDS / _GAP_LOOKS)
            stamp = self._stamp(name)
        if stamp is None:
            self._entries.pop(name, None)
            raise HTTPException(404, f"There is no model {quoted(name)}. GET /v1/models lists them.")
        if (entry := self._entries.get(name, Entry())).stamp != stamp:
            with self._loading:
                if (entry := self._entries.get(name, entry)).stamp != stamp:
                    entry = self._entries[name] = self._load(name, stamp, entry)
        return entry

    def all(self) -> dict[str, Entry]:
        """Every model in the folder, by name."""
        names = {path.name.removesuffix(SUFFIX) for path in self._folder.glob(f"*{SUFFIX}")}
        entries = {}
        for name in sorted(names.union(list(self._entries))):
            try:
                entries[name] = self.get(name)
            except HTTPException:
                continue
        return entries

    def in_memory(self) -> list[Forecaster]:
        """The models that are loaded. This does not look at the disk, so the event loop may call it."""
        entries = list(self._entries.values())
        return [entry.model for entry in entries if entry.model is not None]

    def _stamp(self, name: str) -> Stamp | None:
        """What changes whenever the file does; None unless `name` is a file within the folder."""
        if not _NAME.fullmatch(name) or not name.isprintable():
            return None
        try:
            path = (self._folder / f"{name}{SUFFIX}").resolve()
            status, inside = path.stat(), path.is_relative_to(self._folder.resolve())
        except (OSError, RuntimeError):  # the latter is a loop of links
            return None
        if not inside or not stat.S_ISREG(status.st_mode):
            return None
        return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns

    def _load(self, name: str, stamp: Stamp, earlier: Entry) -> Entry:
        path = self._folder / f"{name}{SUFFIX}"
        try:
            model = load(path)
        except InputError as error:
            # A half-written file fails its checksums, and gets a new stamp when it is whole.
            return replace(earlier, stamp=stamp, error=str(replace(error.diagnostic, file=path.name)))
        model.jobs = 1
        return Entry(stamp, model)
