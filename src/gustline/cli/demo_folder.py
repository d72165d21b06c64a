"""The demo's folder. A user's files have the same names and look, so only what a demo left there may go."""

from __future__ import annotations

import hashlib
import json
import shutil
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from gustline.farm.simulate import CAPACITY, simulate
from gustline.operations.feeds.readings import READINGS
from gustline.operations.feeds.weather import ARCHIVE
from gustline.operations.ledger.store import RECORD
from gustline.operations.ledger.version import VERSIONS
from gustline.operations.refit import MODELS
from gustline.report.backtest import backtest_outputs
from gustline.report.outputs import FORECAST, MODEL, PAGE, Kind
from gustline.report.tables import to_csv
from gustline.support.errors import InputError
from gustline.support.files import DRAFT_ENDING, check_writable, write_text
from gustline.support.text import listed

KEYS = {"name": "Simulated demo farm", "gate": "11:00", "period": "1h", "method": "auto", "refit": "30d"}
_DAYS = 180
_CHECKSUMS = "demo-checksums.json"
_SIMULATED = ("scada.csv", "weather.csv", "weather-b.csv")
_JOB_FOLDERS = (ARCHIVE, READINGS, VERSIONS, "schedules")
_NO_CONTENT = (".lock", ".DS_Store", f".*{DRAFT_ENDING}")
# The other keys of the demo's farm file, which say how its files were read.
_READING_KEYS = {
    "files": ["scada.csv"],
    "weather": ["a=weather.csv", "b=weather-b.csv"],
    "capacity": CAPACITY,
    "unit": "MW",
    "time": "time",
    "target": "power_mw",
    "decimal": "point",
}


def simulated(seed: int) -> dict[str, pd.DataFrame]:
    """The export and two providers' weather, by their files' names."""
    scada, weather = simulate(days=_DAYS, seed=seed)
    _, second_weather = simulate(days=_DAYS, seed=seed, provider=1)
    return dict(zip(_SIMULATED, (scada, weather, second_weather), strict=True))


def clear(folder: Path, seed: int) -> None:
    """Remove an earlier demo. If anything else has one of its names, refuse, and remove nothing."""
    check_writable(folder, folder=True)
    files = _files_in(folder)
    checksums = _read_checksums(folder / _CHECKSUMS)
    if checksums:
        foreign = [name for name, path in files.items() if _checksum(path) != checksums.get(name)]
    else:
        foreign = _foreign_by_content(folder, files, seed)
    foreign = [name for name in foreign if files[name].stat().st_size]
    if foreign:
        raise _refusal(files[foreign[0]], foreign[1:])
    for path in files.values():
        path.unlink()
    for name in _JOB_FOLDERS:
        shutil.rmtree(folder / name, ignore_errors=True)
    (folder / _CHECKSUMS).unlink(missing_ok=True)


def write_checksums(folder: Path) -> None:
    """Note what the demo has written, so that the next one can tell whether it has been changed."""
    checksums = {name: _checksum(path) for name, path in _files_in(folder).items()}
    write_text(folder / _CHECKSUMS, json.dumps({"gustline-demo": checksums}, indent=1) + "\n")


def _read_checksums(path: Path) -> dict[str, str]:
    if not path.exists():
        return {}
    try:
        return dict(json.loads(path.read_bytes())["gustline-demo"])
    except (OSError, ValueError, KeyError, TypeError):
        raise _refusal(path) from None


def _checksum(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        raise _refusal(path) from None


def _refusal(path: Path, others: Sequence[str] = ()) -> InputError:
    fault = "was not written by the demo, or has been changed since."
    if others:
        fault += f" The same holds for {listed(others, 3)}."
    remedy = "Choose another folder with `gustline demo --out DIR`, or move or delete such files yourself."
    return InputError(f"{fault} {remedy}", code="cannot-write", file=str(path))


def _results(folder: Path) -> dict[Path, Kind]:
    """The files that the demo makes from the simulated ones, but for those in the job's folders."""
    results = {path: kind for path, kind in backtest_outputs(folder, ["ramps"]) if path}
    results |= {folder / "forecast.csv": FORECAST, folder / "status.html": PAGE}
    for name in ("farm", f"{MODELS}/current", f"{MODELS}/previous"):
        results[folder / f"{name}.gustline"] = MODEL
    return results


def _files_in(folder: Path) -> dict[str, Path]:
    """The existing files that a demo would replace or remove, by their names within the folder."""
    paths = [*(folder / name for name in (*_SIMULATED, "farm.toml", RECORD)), *_results(folder)]
    for path in paths:
        check_writable(path)
    for name in _JOB_FOLDERS:
        check_writable(folder / name, folder=True)
        paths += sorted((folder / name).rglob("*"))
    paths = [path for path in paths if path.is_file() and not any(map(path.match, _NO_CONTENT))]
    return {path.relative_to(folder).as_posix(): path for path in paths}


def _foreign_by_content(folder: Path, files: Mapping[str, Path], seed: int) -> list[str]:
    """The files that are not a demo's, where one left no checksums, as when it was interrupted."""
    if "scada.csv" not in files:  # a demo writes that first
        return list(files)
    simulations = {to_csv(table).encode() for number in {0, seed} for table in simulated(number).values()}
    results = _results(folder)
    foreign = []
    for name, path in files.items():
        if name in _SIMULATED:
            is_the_demos = path.read_bytes() in simulations
        elif name == "farm.toml":
            is_the_demos = _has_the_demos_keys(path)
        elif path in results:
            is_the_demos = results[path].is_in(path)
        elif path.suffix == ".csv" or name.startswith("schedules/"):
            is_the_demos = FORECAST.is_in(path)
        else:  # the record and the archives belong to the farm file
            is_the_demos = "farm.toml" in files and path.suffix in (".sqlite", ".parquet", ".json")
        if not is_the_demos:
            foreign.append(name)
    return foreign


def _has_the_demos_keys(path: Path) -> bool:
    try:
        keys = tomllib.loads(path.read_text(encoding="utf-8"))
    except ValueError:
        return False
    keys.pop("version", None)
    usual = {**KEYS, **_READING_KEYS}
    return "name" in keys and all(value == usual.get(key) for key, value in keys.items())
