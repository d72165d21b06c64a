"""Each feature through the command, Python and the service, at its usual size and at ten times that.

    python benchmarks/features.py [--only NAME ...] [--source FOLDER|COMMIT] [--limit 60]

The farms are simulated, and feature_list.py has the calls. A command is timed once, from its start to its
exit. A Python call or a request is made at least twice, and the quickest counts, so those are warm.
Growth is the larger time over the usual one: above 10, the feature grows faster than its job.
All inputs are made before anything is timed, so the table begins after some minutes.
Memory is the largest sum over the process and its workers, sampled every 50 ms.
"""

from __future__ import annotations

import argparse
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter

import httpx
from checkout import Checkout, Unfinished
from common import ROOT, print_table
from feature_inputs import Inputs
from feature_list import FEATURES, Feature

REPEATS = 3
REPEAT_SECONDS = 1.5  # a call is not made a third time once it has taken this long in all
TIME_A_CALL = f"""
import sys, time
import gustline as gl
exec(sys.argv[1])
_times = []
while len(_times) < 2 or (len(_times) < {REPEATS} and sum(_times) < {REPEAT_SECONDS}):
    _began = time.perf_counter()
    exec(sys.argv[2])
    _times.append(time.perf_counter() - _began)
print(min(_times))
"""


@dataclass(frozen=True)
class Cell:
    """What one feature took in one way at one size; or else why it has no time."""

    seconds: float | None = None
    peak_mib: float | None = None
    fault: str = ""

    @property
    def time(self) -> str:
        return self.fault or f"{self.seconds:.2f}"

    @property
    def memory(self) -> str:
        return f"{self.peak_mib:,.0f}" if self.peak_mib else ""


class Timer:
    """Times features on one checkout. One service, started on first use, answers all the requests."""

    def __init__(self, checkout: Checkout, scratch: Path, limit: float) -> None:
        self.checkout = checkout
        self.limit = limit
        self.inputs = Inputs(scratch / "inputs", checkout)
        self.work = scratch / "work"
        self.models = scratch / "models"
        self.models.mkdir()
        self.service = ExitStack()
        self.client: httpx.Client | None = None

    def cell(self, feature: Feature, way: str, size: int) -> Cell:
        measure = {"command": self.command, "Python": self.python, "service": self.request}[way]
        try:
            # Each cell works on a copy, so that none finds the outputs or checkpoints of another.
            shutil.rmtree(self.work, ignore_errors=True)
            self.inputs.copy(feature.inputs, size, self.work)
            return measure(feature, size)
        except Unfinished as fault:
            return Cell(fault=str(fault))

    def command(self, feature: Feature, size: int) -> Cell:
        finished = self.checkout.command(feature.command.format(size=size), self.work, self.limit)
        return Cell(finished.seconds, finished.peak_mib)

    def python(self, feature: Feature, size: int) -> Cell:
        arguments = ["-c", TIME_A_CALL, feature.python_set_up, feature.python.format(size=size)]
        finished = self.checkout.python(arguments, self.work, self.limit)
        return Cell(float(finished.output), finished.peak_mib)

    def request(self, feature: Feature, size: int) -> Cell:
        if self.client is None:
            self.client, _ = self.service.enter_context(self.checkout.service(self.models, self.limit))
        shutil.copy(self.work / "model.gustline", self.models / "farm.gustline")
        names = {"observations": "scada.csv", "weather": "weather.csv"}
        if feature.sends_plan:
            names["plan"] = "plan.csv"
        files = {field: (name, (self.work / name).read_bytes()) for field, name in names.items()}

        # The first request loads the model, so there is always a second.
        times = [self.post(feature.query, files)]
        while len(times) < 2 or (len(times) < REPEATS and sum(times) < REPEAT_SECONDS):
            times.append(self.post(feature.query, files))
        return Cell(min(times))

    def post(self, query: str, files: dict[str, tuple[str, bytes]]) -> float:
        began = perf_counter()
        try:
            answer = self.client.post(f"/v1/models/farm/forecast?{query}", files=files)
        except httpx.TimeoutException:
            # The service is still at work on it, which would slow the cells that follow.
            self.service.close()
            self.client = None
            raise Unfinished(f"over {self.limit:g} s") from None
        if answer.is_error:
            print(f"{query}\n{answer.text}", file=sys.stderr)
            raise Unfinished("failed")
        return perf_counter() - began


def rows(timer: Timer, features: list[Feature], factor: int) -> Iterator[list[str]]:
    for feature in features:
        sizes = (feature.size, factor * feature.size)
        calls = {"command": feature.command, "Python": feature.python, "service": feature.query}
        for way, call in calls.items():
            if call is None:
                continue
            usual, larger = (timer.cell(feature, way, size) for size in sizes)
            growth = "" if usual.fault or larger.fault else f"{larger.seconds / usual.seconds:.1f}"
            size = f"{sizes[0]:,} and {sizes[1]:,} {feature.unit}"
            yield [feature.name, size, way, usual.time, larger.time, growth, usual.memory, larger.memory]


def main() -> None:
    names = [feature.name for feature in FEATURES]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "--only", nargs="+", choices=names, default=names, metavar="NAME", help=", ".join(names)
    )
    parser.add_argument("--source", default=ROOT, metavar="FOLDER|COMMIT", help="the checkout to time")
    parser.add_argument("--limit", type=float, default=60, metavar="SECONDS", help="for each cell")
    parser.add_argument("--factor", type=int, default=10, help="the larger size over the usual one")
    arguments = parser.parse_args()
    features = [feature for feature in FEATURES if feature.name in arguments.only]
    larger = f"{arguments.factor} times"
    header = ["feature", "sizes", "way", "usual, s", f"{larger}, s", "growth", "usual, MiB", f"{larger}, MiB"]

    checkout = Checkout.of(arguments.source)
    with tempfile.TemporaryDirectory() as scratch:
        # Compiled now, or the first cell would pay for it.
        checkout.python(["-m", "compileall", "-q", str(checkout.source)], Path(scratch), limit=600)
        timer = Timer(checkout, Path(scratch), arguments.limit)
        # The last features have the longest set-ups, so theirs begin first.
        timer.inputs.make(
            (feature.inputs, factor * feature.size)
            for factor in (arguments.factor, 1)
            for feature in reversed(features)
        )
        with timer.service:
            print_table(header, rows(timer, features, arguments.factor))


if __name__ == "__main__":
    main()
