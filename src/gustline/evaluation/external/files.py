"""Which files make up each forecast that `score` is given, and which options hold for it."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from gustline.evaluation.external.forecasts import ExternalForecast, read_external
from gustline.evaluation.scoring import PERSISTENCE
from gustline.farm.farm import Farm
from gustline.farm.options import ReadOptions
from gustline.support.diagnostics import Diagnostic
from gustline.support.errors import InputError
from gustline.support.text import listed, quoted
from gustline.support.words import Option
from gustline.tables.formats.loading import Upload, expand, table_names

_DATE_IN_NAME = re.compile(r"(?<!\d)(19|20)\d\d([-_.T]?\d\d){1,5}(?!\d)Z?")


def group_files(given: Sequence[str]) -> dict[str, list[Path]]:
    """The files of each forecast, by its name: a folder's, those named alike but for a date, or NAME=FILE."""
    groups: dict[tuple[str, str], list[Path]] = {}
    for entry in given:
        name, _, path = entry.partition("=") if "=" in entry and not Path(entry).exists() else ("", "", entry)
        for found in expand(path):
            files = _in_folder(found) if found.is_dir() else [found]
            if not files:
                raise InputError(
                    "holds no forecast tables. Name the folder that has them.",
                    code="missing-file",
                    file=str(found),
                )
            for file in files:
                folder = file.absolute().parent
                stem = "" if found.is_dir() else re.sub(r"(\.[A-Za-z]\w{1,6})+$", "", file.name)
                own = _DATE_IN_NAME.sub("", stem).strip("-_ .") or folder.name
                groups.setdefault((name, "") if name else (own, str(folder)), []).append(file)
    names = [name for name, _ in groups]
    return {
        f"{Path(folder).name}/{name}" if folder and names.count(name) > 1 else name: files
        for (name, folder), files in groups.items()
    }


def _in_folder(folder: Path) -> list[Path]:
    shown = [str(file) for file in folder.rglob("*") if file.name[0] not in ".~"]
    return sorted(map(Path, table_names(shown)))


def read_forecasts(
    files: Mapping[str, Sequence[Path | Upload]],
    farm: Farm,
    options: Mapping[str, Sequence[str]],
    shared: ReadOptions,
    energy: bool,
    notes: list[Diagnostic],
    renamed: Mapping[str, str],
) -> dict[str, ExternalForecast]:
    """Every forecast, by name. A value in `options` holds for all of them, or as NAME=VALUE for one."""
    said: dict[str, dict[str, str]] = {name: {} for name in files}
    for option, values in options.items():
        for value in sorted(values, key=lambda value: "=" in value):
            whose, _, own = value.rpartition("=")
            if whose and whose not in files:
                raise InputError(
                    Option(f"forecast_{option}")
                    + f" {value}: no forecast is {quoted(whose)}. Use {listed(files)}.",
                    code="bad-option",
                )
            for name in [whose] if whose else files:
                both = option == "column" and option in said[name]
                said[name][option] = f"{said[name][option]},{own}" if both else own
    found: dict[str, ExternalForecast] = {}
    for name, paths in files.items():
        found |= read_external(name, paths, farm, said[name], shared, energy, notes, renamed)
    return {f"{name} (file)" if name == PERSISTENCE else name: each for name, each in found.items()}
