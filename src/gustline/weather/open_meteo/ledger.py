"""What a folder's fetches asked for, and which runs the service lacks, so that neither is asked again."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from gustline.support.files import write_text
from gustline.weather.archive_folder import locked

_FILE = "open-meteo.json"


class Ledger:
    """Losing this file costs only requests, so one that cannot be read counts as empty."""

    models: list[str]
    start: int | None

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.exists = (folder / _FILE).is_file()
        self._load()

    def holes(self, model: str, api: str) -> set[int]:
        return set(self._holes.get(f"{model} {api}", ()))

    def remember(self, models: list[str], start: int) -> None:
        if (models, start) != (self.models, self.start):
            with locked(self._folder, write=True):
                self._load()
                self.models, self.start = models, start
                self._save()

    def add_holes(self, model: str, api: str, runs: list[int]) -> None:
        if runs:
            with locked(self._folder, write=True):
                self._load()
                self._holes[f"{model} {api}"] = sorted({*self.holes(model, api), *runs})
                self._save()

    def _load(self) -> None:
        try:
            kept: Any = json.loads((self._folder / _FILE).read_bytes())
            self.models, self.start = [str(name) for name in kept["models"]], int(kept["from"])
            self._holes = {key: [int(run) for run in runs] for key, runs in kept["holes"].items()}
        except (OSError, ValueError, TypeError, KeyError, AttributeError):
            self.models, self.start, self._holes = [], None, {}

    def _save(self) -> None:
        kept = {"models": self.models, "from": self.start, "holes": self._holes}
        write_text(self._folder / _FILE, json.dumps(kept))
