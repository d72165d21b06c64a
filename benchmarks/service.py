"""A warm 24-hour forecast request, to this code and to the last release: alone, and from several clients.

    python benchmarks/service.py [--requests 200] [--rounds 4] [--clients 8] [--against FOLDER|COMMIT]

Each side fits an `auto` model on a simulated year of 15-minute data, and serves it on loopback. The two then
take turns under load, in one run, with the clients on the same cores. Requests carry the last 14 days of
readings, 7 of them since the fit, with the weather runs that cover them. Every answer is compared with what
that side's own command gives.
"""

from __future__ import annotations

import argparse
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter

import httpx
import numpy as np
import pandas as pd
import psutil
from checkout import Checkout, cpu_seconds, memory_mib
from common import ROOT, print_table
from peers import RELEASE

from gustline.farm.simulate import CAPACITY, simulate

ROUTE = "/v1/models/farm/forecast?format=csv"
DAYS_SENT, DAYS_SINCE_FIT = 14, 7
ALONE = 30  # requests from one client, in each form
WARM_UP = 80  # requests that are not timed, in which each process imports what it uses
HEALTH_SECONDS = 0.25  # between two calls of /health under load
SET_UP_SECONDS = 600


@dataclass(frozen=True)
class Side:
    """A running service, and the answer that it should give."""

    name: str
    client: httpx.Client
    server: psutil.Process
    expected: str


@dataclass(frozen=True)
class Load:
    """How a service fared under a number of requests."""

    seconds: float
    latencies_ms: list[float]
    failures: int
    cpu_ms: float  # of the server and its workers, for each request
    slowest_health_ms: float
    memory_mib: float  # at the end

    @property
    def rate(self) -> float:
        return len(self.latencies_ms) / self.seconds


def write_data(folder: Path) -> dict[str, dict]:
    """Write the files to fit on and the recent ones. Give the request in each form, as httpx's arguments."""
    scada, weather = simulate(days=365 + DAYS_SINCE_FIT)
    end = scada["time"].max()
    fitted_until = end - pd.Timedelta(days=DAYS_SINCE_FIT)
    scada[scada["time"] <= fitted_until].to_csv(folder / "history.csv", index=False)
    weather[weather["issue_time"] <= fitted_until].to_csv(folder / "past-weather.csv", index=False)

    start = end - pd.Timedelta(days=DAYS_SENT)
    recent = {"observations": scada[scada["time"] > start], "weather": weather[weather["time"] > start]}
    files = {}
    members = []
    for name, table in recent.items():
        table.to_csv(folder / f"{name}.csv", index=False)
        files[name] = (folder / f"{name}.csv").read_bytes()
        rows = table.to_json(orient="records", date_format="iso", date_unit="s")
        members.append(f'"{name}":{rows}')
    body = "{" + ",".join(members) + "}"
    return {
        "JSON": {"content": body.encode(), "headers": {"Content-Type": "application/json"}},
        "CSV files": {"files": files},
    }


def fit(checkout: Checkout, data: Path, models: str) -> str:
    """Save a model in the folder `models` within `data`, and give the command's forecast from it."""
    (data / models).mkdir()
    model = f"{models}/farm.gustline"
    fitting = f"fit history.csv --weather past-weather.csv --capacity {CAPACITY} --out {model}"
    checkout.command(fitting, data, SET_UP_SECONDS)
    forecasting = f"forecast observations.csv --weather weather.csv --model {model}"
    return checkout.command(forecasting, data, SET_UP_SECONDS).output


def ask(side: Side, request: dict) -> tuple[float, bool]:
    """Send one request. Give the milliseconds that it took, and whether its answer was right."""
    began = perf_counter()
    try:
        right = side.client.post(ROUTE, **request).text == side.expected
    except httpx.HTTPError:
        right = False
    return 1000 * (perf_counter() - began), right


def load(side: Side, request: dict, count: int, clients: int) -> Load:
    """Send `count` requests from so many clients at once, and call /health meanwhile."""
    cpu_before = cpu_seconds(side.server)
    health_ms = [0.0]
    began = perf_counter()
    with ThreadPoolExecutor(clients) as pool:
        sent = [pool.submit(ask, side, request) for _ in range(count)]
        while wait(sent, timeout=HEALTH_SECONDS).not_done:
            asked = perf_counter()
            side.client.get("/health").raise_for_status()
            health_ms.append(1000 * (perf_counter() - asked))
    seconds = perf_counter() - began
    latencies, right = zip(*(answer.result() for answer in sent), strict=True)
    return Load(
        seconds=seconds,
        latencies_ms=list(latencies),
        failures=right.count(False),
        cpu_ms=1000 * (cpu_seconds(side.server) - cpu_before) / count,
        slowest_health_ms=max(health_ms),
        memory_mib=memory_mib(side.server),
    )


def whole_numbers(*figures: float) -> list[str]:
    return [f"{figure:,.0f}" for figure in figures]


def one_client(sides: list[Side], requests: dict[str, dict]) -> int:
    """Print what a request takes when it comes alone, and give the number of failures."""
    rows = []
    failures = 0
    for form, request in requests.items():
        for side in sides:
            alone = load(side, request, ALONE, clients=1)
            failures += alone.failures
            percentiles = np.percentile(alone.latencies_ms, [50, 95])
            rows.append([form, side.name, *whole_numbers(*percentiles, alone.cpu_ms, alone.failures)])
    print(f"One client; {DAYS_SENT} days of simulated readings, {DAYS_SINCE_FIT} since the fit\n")
    print_table(["body", "service", "median ms", "95th percentile ms", "server CPU ms", "failures"], rows)
    return failures


def several_clients(sides: list[Side], request: dict, count: int, rounds: int, clients: int) -> int:
    """Print how the sides fare under load in turn, and their ratio. Give the number of failures."""
    rows = []
    rates: dict[str, list[float]] = {side.name: [] for side in sides}
    failures = 0
    for number in range(1, rounds + 1):
        # The order alternates, so that a drift in the machine's speed favours neither.
        for side in sides if number % 2 else reversed(sides):
            turn = load(side, request, count, clients)
            rates[side.name].append(turn.rate)
            failures += turn.failures
            percentiles = np.percentile(turn.latencies_ms, [50, 99])
            figures = (*percentiles, turn.slowest_health_ms, turn.cpu_ms, turn.memory_mib, turn.failures)
            rows.append([number, side.name, f"{turn.rate:.1f}", *whole_numbers(*figures)])

    print(f"{count:,} JSON requests from {clients} clients in each turn\n")
    latency = ["median ms", "99th percentile ms", "slowest /health ms"]
    header = ["round", "service", "answers a second", *latency, "server CPU ms", "memory MiB", "failures"]
    print_table(header, rows)
    earlier, present = sides
    ratios = np.divide(rates[present.name], rates[earlier.name])
    print(
        f"This code gives {np.median(ratios):.2f} times as many answers a second as {earlier.name} "
        f"(the median round; the rounds range from {ratios.min():.2f} to {ratios.max():.2f})."
    )
    return failures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--requests", type=int, default=200, help="in each side's turn")
    parser.add_argument("--rounds", type=int, default=4)
    parser.add_argument("--clients", type=int, default=8)
    parser.add_argument("--against", default=RELEASE, metavar="FOLDER|COMMIT")
    arguments = parser.parse_args()
    checkouts = {arguments.against: Checkout.of(arguments.against), "this code": Checkout.of(ROOT)}

    with tempfile.TemporaryDirectory() as scratch, ExitStack() as services:
        data = Path(scratch)
        requests = write_data(data)
        sides = []
        for number, (name, checkout) in enumerate(checkouts.items()):
            models = f"models-{number}"
            expected = fit(checkout, data, models)
            client, server = services.enter_context(checkout.service(data / models))
            sides.append(Side(name, client, server, expected))
            load(sides[-1], requests["JSON"], WARM_UP, arguments.clients)
        failures = one_client(sides, requests)
        failures += several_clients(
            sides, requests["JSON"], arguments.requests, arguments.rounds, arguments.clients
        )
    if failures:
        sys.exit("Some requests failed, or gave another forecast than the command's.")


if __name__ == "__main__":
    main()
