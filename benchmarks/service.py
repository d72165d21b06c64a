"""A warm 24-hour forecast request: alone, and from several clients at once. The farm is simulated.

    python benchmarks/service.py [--requests 2000] [--clients 8]

It starts `gustline serve` on loopback, with an `auto` model of a year of 15-minute data. Requests carry the
last 14 days of readings, 7 of them since the fit, with the weather runs that cover them.
Every answer is compared with the library's.
"""

from __future__ import annotations

import argparse
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from time import perf_counter, sleep

import httpx
import numpy as np
import pandas as pd
import psutil
from common import print_table

import gustline as gl
from gustline.farm.simulate import CAPACITY, simulate
from gustline.report.tables import to_csv, to_json

ROUTE = "/v1/models/farm/forecast?format=csv"
DAYS_SENT, DAYS_SINCE_FIT = 14, 7
ALONE = 50
PARTS = 8


def prepare(folder: Path) -> tuple[dict[str, dict], str]:
    """Save the model; give the request in each form, and the answer that the library gives."""
    scada, weather = simulate(days=365 + DAYS_SINCE_FIT)
    end = scada["time"].max()
    farm = gl.read(scada, weather=weather, capacity=CAPACITY)
    model = gl.Forecaster(jobs=1).fit(farm, until=end - pd.Timedelta(days=DAYS_SINCE_FIT))
    model.save(folder / "farm.gustline")
    start = end - pd.Timedelta(days=DAYS_SENT)
    tables = {"observations": scada[scada["time"] > start], "weather": weather[weather["time"] > start]}
    body = "{" + ",".join(f'"{name}":{to_json(table)}' for name, table in tables.items()) + "}"
    requests = {
        "JSON": {"content": body.encode(), "headers": {"Content-Type": "application/json"}},
        "CSV files": {"files": {name: to_csv(table).encode() for name, table in tables.items()}},
    }
    recent = gl.read(tables["observations"], weather=tables["weather"], capacity=CAPACITY)
    return requests, to_csv(model.predict(recent))


@contextmanager
def service(folder: Path) -> Iterator[tuple[httpx.Client, psutil.Process]]:
    command = [sys.executable, "-m", "gustline", "serve", "--models", str(folder), "--port", "0"]
    with (
        subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process,
        ThreadPoolExecutor(1) as log,
    ):
        try:
            line = process.stderr.readline()
            address = re.search(r"http://\S+", line) or sys.exit(f"The service did not start: {line}")
            log.submit(sys.stderr.writelines, process.stderr)
            with httpx.Client(base_url=address[0], timeout=60, trust_env=False) as client:
                yield client, psutil.Process(process.pid)
        finally:
            process.terminate()


def timed(client: httpx.Client, request: dict, expected: str) -> tuple[float, bool]:
    """Milliseconds taken, and whether the answer was right."""
    began = perf_counter()
    try:
        right = client.post(ROUTE, **request).text == expected
    except httpx.HTTPError:
        right = False
    return 1000 * (perf_counter() - began), right


def alone(
    client: httpx.Client, server: psutil.Process, request: dict, expected: str
) -> tuple[list[str], int]:
    for _ in range(5):
        timed(client, request, expected)
    before = sum(server.cpu_times()[:2])
    times, right = zip(*(timed(client, request, expected) for _ in range(ALONE)), strict=True)
    cpu = 1000 * (sum(server.cpu_times()[:2]) - before) / ALONE
    return [f"{value:.0f}" for value in (*np.percentile(times, [50, 95]), cpu)], right.count(False)


def under_load(
    client: httpx.Client, server: psutil.Process, request: dict, expected: str, count: int, clients: int
) -> int:
    """Print how the service fares in each part of the run, and give the number of failures."""
    rows, done = [], 0
    with ThreadPoolExecutor(clients) as pool:
        began = perf_counter()
        sent = [pool.submit(timed, client, request, expected) for _ in range(count)]
        for part in np.array_split(sent, min(PARTS, count)):
            health = [0.0]
            while not all(each.done() for each in part):
                asked = perf_counter()
                client.get("/health").raise_for_status()
                health.append(1000 * (perf_counter() - asked))
                sleep(0.25)
            times, right = zip(*(each.result() for each in part), strict=True)
            done += len(part)
            figures = (*np.percentile(times, [50, 99]), max(health), server.memory_info().rss / 2**20)
            rows.append([done, right.count(False), *(f"{value:.0f}" for value in figures)])
        seconds = perf_counter() - began
    print(f"{count:,} JSON requests from {clients} clients: {count / seconds:.1f} a second\n")
    print_table(
        ["requests", "failures", "median ms", "99th percentile ms", "slowest /health ms", "memory MiB"], rows
    )
    return sum(row[1] for row in rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--requests", type=int, default=2000)
    parser.add_argument("--clients", type=int, default=8)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        requests, expected = prepare(Path(folder))
        with service(Path(folder)) as (client, server):
            single = {form: alone(client, server, request, expected) for form, request in requests.items()}
            print(f"One client; {DAYS_SENT} days of simulated readings, {DAYS_SINCE_FIT} since the fit\n")
            header = ["body", "median ms", "95th percentile ms", "server CPU ms", "failures"]
            print_table(header, ([form, *figures, failed] for form, (figures, failed) in single.items()))
            failures = under_load(
                client, server, requests["JSON"], expected, arguments.requests, arguments.clients
            )
    if failures or any(failed for _, failed in single.values()):
        sys.exit("Some requests failed or gave another forecast than the library's.")


if __name__ == "__main__":
    main()
