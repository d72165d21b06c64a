import os
import re
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import httpx
import psutil
import pytest

import gustline as gl
from gustline.service import pool, worker_process

pytestmark = pytest.mark.slow

ROUTE = "/v1/models/farm/forecast?format=csv"


def workers_of(server=None):
    """The worker processes of a server, which by default runs within this process."""
    children = psutil.Process(server).children()
    living = [child for child in children if child.status() != psutil.STATUS_ZOMBIE]
    return [child for child in living if "spawn_main" in " ".join(child.cmdline())]


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@contextmanager
def suspended(processes):
    for process in processes:
        process.suspend()
    try:
        yield
    finally:
        for process in processes:
            process.resume()


@pytest.fixture
def calls(monkeypatch):
    """The function and the arguments of each call that the server makes to a worker."""
    made, call = [], pool._Worker.call

    async def recorded(worker, function, *arguments):
        made.append((function, *arguments))
        return await call(worker, function, *arguments)

    monkeypatch.setattr(pool._Worker, "call", recorded)
    return made


def test_a_full_queue_is_refused_while_health_answers(start, files, calls, until):
    client = start(queue=1)
    client.post(ROUTE, files=files).raise_for_status()
    calls.clear()
    with ThreadPoolExecutor(1) as callers, suspended(workers_of()):
        waiting = callers.submit(client.post, ROUTE, files=files)
        until(lambda: calls)
        refused = client.post(ROUTE, files=files)
        health = client.get("/health")
    assert (refused.status_code, refused.headers["Retry-After"]) == (503, "1")
    assert health.json() == {"status": "ok", "version": gl.__version__}
    assert waiting.result().status_code == 200
    assert client.post(ROUTE, files=files).status_code == 200


def test_a_request_passes_a_held_one_and_both_have_the_last_good_model(start, models, files, calls, until):
    client = start(workers=2)
    expected = client.post(ROUTE, files=files).text
    (models / "farm.gustline").write_bytes(b"half a model")
    first_worker = min(until(lambda: workers_of()[1:] and workers_of()), key=psutil.Process.create_time)
    with ThreadPoolExecutor(2) as callers, suspended([first_worker]):
        sent = [callers.submit(client.post, ROUTE, files=files) for _ in range(2)]
        until(lambda: any(answer.done() for answer in sent))
    assert [answer.result().text for answer in sent] == [expected, expected]


def test_a_worker_gets_each_version_once_and_drops_the_one_before(client, made, models, files, calls):
    client.post(ROUTE, files=files).raise_for_status()
    calls.clear()
    client.post(ROUTE, files=files).raise_for_status()
    (models / "farm.gustline").write_bytes((made / "other.gustline").read_bytes())
    client.post(ROUTE, files=files).raise_for_status()
    updates = [arguments for function, *arguments in calls if function is worker_process.update_models]
    assert [(len(added), len(dropped)) for added, dropped in updates] == [(0, 0), (1, 1)]


def test_a_worker_that_died_while_idle_costs_no_request(client, models, files):
    expected = client.post(ROUTE, files=files).text
    (models / "farm.gustline").write_bytes(b"half a model")
    (worker,) = workers_of()
    worker.kill()
    assert client.post(ROUTE, files=files).text == expected
    assert len(workers_of()) == 1


def test_a_worker_that_dies_at_work_costs_only_its_request(client, files, monkeypatch):
    expected = client.post(ROUTE, files=files).text
    call = pool._Worker.call

    async def fatal(worker, function, *arguments):
        if function is worker_process.perform:
            monkeypatch.undo()
            return await call(worker, os._exit, 1)
        return await call(worker, function, *arguments)

    monkeypatch.setattr(pool._Worker, "call", fatal)
    with ThreadPoolExecutor(3) as callers:
        answers = list(callers.map(lambda _: client.post(ROUTE, files=files), range(3)))
    failed, *served = sorted(answers, key=lambda answer: -answer.status_code)
    assert (failed.status_code, failed.headers["Retry-After"]) == (503, "5")
    assert [answer.text for answer in served] == [expected, expected]


@pytest.mark.skipif(os.name != "posix", reason="needs signals and process groups")
@pytest.mark.parametrize("ending", ["Ctrl+C", "terminate all", "kill the server"])
def test_workers_show_no_token_and_end_with_the_server(models, files, until, ending):
    options = ["--models", models, "--port", "0", "--workers", "2", "--token", "open-sesame"]
    command = [sys.executable, "-m", "gustline", "serve", *options]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True) as server:
        try:
            address = re.search(r"http://127\.0\.0\.1:\d+", server.stderr.readline())[0]
            headers = {"Authorization": "Bearer open-sesame"}
            with httpx.Client(base_url=address, headers=headers, timeout=120, trust_env=False) as client:
                client.post(ROUTE, files=files).raise_for_status()
            # A worker that has started its second thread has set up its signals.
            until(lambda: [worker.num_threads() > 1 for worker in workers_of(server.pid)] == [True, True])
            children = psutil.Process(server.pid).children(recursive=True)
            assert "open-sesame" not in str([child.cmdline() for child in children])
            if ending == "kill the server":
                server.kill()
            else:
                os.killpg(server.pid, signal.SIGINT if ending == "Ctrl+C" else signal.SIGTERM)
            until(lambda: all(map(has_ended, children)))
            if ending != "kill the server":
                assert (server.wait(), server.stderr.read()) == (0, "")
        finally:
            server.kill()
