import json
import os
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
from farms import read, tables
from threadpoolctl import threadpool_info

import gustline as gl
from gustline.support.workers import Workers

OPTIONS = {"horizon": "3h", "every": "6h", "total": True}


@pytest.fixture(scope="module")
def farm():
    return read(*tables(days=20, sites=3, runs=False))


@pytest.fixture(scope="module")
def alone(farm):
    return gl.backtest(farm, jobs=1, **OPTIONS)


def assert_same(first, second):
    for name in ("forecasts", "scores"):
        pd.testing.assert_frame_equal(getattr(first, name), getattr(second, name), check_exact=True)


def blas_threads(_):
    np.ones((2, 2)) @ np.ones(2)
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_tasks_get_one_thread_and_the_caller_gets_its_own_back():
    before = blas_threads(None)
    assert [threads for _, threads in Workers(1).run(blas_threads, [0, 1])] == [{1}, {1}]
    assert blas_threads(None) == before


def test_two_processes_give_the_same_numbers(farm, alone):
    assert_same(gl.backtest(farm, jobs=2, **OPTIONS), alone)


@pytest.fixture
def cluster(tmp_path):
    """A real scheduler and two workers on loopback: its address, and the workers' processes."""
    distributed = pytest.importorskip("distributed")
    contact, processes = tmp_path / "scheduler.json", []

    def start(*arguments):
        shared = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
        command = [sys.executable, "-m", "dask", *arguments, *shared, "--scheduler-file", str(contact)]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        processes.append(subprocess.Popen(command, cwd=tmp_path, env=os.environ, **quiet))

    try:
        start("scheduler", "--port", "0")
        for _ in range(2):
            start("worker", "--nthreads", "1", "--no-nanny")
        deadline = time.monotonic() + 60
        while not (contact.exists() and contact.read_text().endswith("}")) and time.monotonic() < deadline:
            time.sleep(0.1)
        address = json.loads(contact.read_text())["address"]
        with distributed.Client(address) as client:
            client.wait_for_workers(2, timeout=60)
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_that_loses_a_worker_gives_the_same_numbers(farm, alone, cluster):
    address, workers = cluster

    def kill_midway(task, done, total):
        if done == 1:
            workers[0].kill()

    assert_same(gl.backtest(farm, scheduler=address, progress=kill_midway, **OPTIONS), alone)
    assert [worker.poll() is None for worker in workers] == [False, True]


def test_a_bad_number_of_jobs_is_refused():
    with pytest.raises(gl.InputError, match="Give 1 or more"):
        Workers(0)
