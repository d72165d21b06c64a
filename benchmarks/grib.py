"""Reading a farm's points from many global GRIB files, beside ecCodes' own decoding of them.

    python benchmarks/grib.py [--files 500] [--degrees 0.25] [--packing grid_ccsds]

The files are simulated, each with one step of five variables, all of which Gustline keeps. At the defaults
they take about 3 GB in the temporary folder. Each measurement runs in a fresh process. Time is CPU time,
without the imports; memory is the process's peak.
"""

from __future__ import annotations

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import eccodes
import numpy as np
import psutil
from common import print_table

from gustline.weather.grids import read_gridded
from gustline.weather.locations import parse_locations

VARIABLES = {"10u": 0, "10v": 0, "100u": 0, "100v": 0, "2t": 280}  # and the mean of each
STEPS = 25
TARGET = 1.5


def write_files(folder: Path, count: int, degrees: float, packing: str) -> None:
    north, east = np.arange(90, -90 - degrees / 2, -degrees), np.arange(0, 360, degrees)
    grid = {
        "Ni": len(east),
        "Nj": len(north),
        "latitudeOfFirstGridPointInDegrees": north[0],
        "latitudeOfLastGridPointInDegrees": north[-1],
        "longitudeOfFirstGridPointInDegrees": east[0],
        "longitudeOfLastGridPointInDegrees": east[-1],
        "iDirectionIncrementInDegrees": degrees,
        "jDirectionIncrementInDegrees": degrees,
    }
    random, messages = np.random.default_rng(0), []
    for name, mean in VARIABLES.items():
        message = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib2")
        for key, value in (grid | {"shortName": name}).items():
            eccodes.codes_set(message, key, value)
        waves = np.outer(np.cos(north / 9), np.sin(east / 13 + random.uniform(0, 6))).ravel()
        values = mean + 9 * waves + random.normal(0, 0.3, waves.size)
        eccodes.codes_set_values(message, values)
        eccodes.codes_set(message, "packingType", packing)
        eccodes.codes_set(message, "bitsPerValue", 12)
        eccodes.codes_set_values(message, values)
        messages.append(message)
    for number in range(count):
        run, step = divmod(number, STEPS)
        day = int(str(np.datetime64("2024-01-01") + run).replace("-", ""))
        with (folder / f"{number:05}.grib2").open("wb") as file:
            for message in messages:
                eccodes.codes_set(message, "dataDate", day)
                eccodes.codes_set(message, "step", 3 * step)
                eccodes.codes_write(message, file)


def decode(files: list[Path]) -> None:
    for path in files:
        with path.open("rb") as file:
            while (message := eccodes.codes_grib_new_from_file(file)) is not None:
                eccodes.codes_get_values(message)
                eccodes.codes_release(message)


def read(files: list[Path]) -> None:
    [batch] = read_gridded(files, parse_locations("53.935,1.8645"), [])
    assert (len(batch.records), len(batch.records.units)) == (9 * len(files), len(VARIABLES))


def peak_megabytes() -> float:
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset / 2**20
    if sys.platform == "linux":  # getrusage would count the parent's memory at the fork
        return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) / 2**10
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def measure(side: str, folder: Path, count: int) -> tuple[float, float]:
    command = [sys.executable, __file__, "--side", side, "--folder", str(folder), "--files", str(count)]
    seconds, megabytes = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    return seconds, megabytes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--files", type=int, default=500)
    parser.add_argument("--degrees", type=float, default=0.25)
    parser.add_argument("--packing", default="grid_ccsds", help="as ECMWF; or grid_simple, ...")
    parser.add_argument("--side", help=argparse.SUPPRESS)
    parser.add_argument("--folder", type=Path, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.side:
        files = sorted(given.folder.iterdir())[: given.files]
        began = time.process_time()
        (read if given.side == "gustline" else decode)(files)
        print(json.dumps([time.process_time() - began, peak_megabytes()]))
        return
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        write_files(Path(folder), given.files, given.degrees, given.packing)
        for count in (max(1, given.files // 10), given.files):
            (theirs, _), (ours, peak) = (
                measure(side, Path(folder), count) for side in ("eccodes", "gustline")
            )
            rows.append([count, f"{theirs:.2f}", f"{ours:.2f}", f"{ours / theirs:.2f}", f"{peak:.0f}"])
    print_table(["files", "ecCodes, s", "Gustline, s", "ratio", "Gustline's peak, MB"], rows)
    if ours > TARGET * theirs:
        sys.exit(f"Over the target of {TARGET} times ecCodes' decoding.")


if __name__ == "__main__":
    main()
