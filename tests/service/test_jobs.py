import asyncio
import os
import subprocess
import sys
import tempfile

import psutil
import pytest

from gustline.service import job_process, jobs

pytestmark = pytest.mark.slow


@pytest.fixture
def storage(tmp_path, monkeypatch):
    (tmp_path / "jobs").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "jobs"))
    return tmp_path / "jobs"


def submit(client, files):
    return f"/page/jobs/{client.post('/page/jobs', files=files).raise_for_status().json()['job']}"


def job_processes(storage):
    children = psutil.Process().children()
    return [
        child for child in children if child.status() != "zombie" and str(storage) in "".join(child.cmdline())
    ]


def test_a_full_queue_is_refused_and_stopping_frees_it(storage, start, files, until):
    client = start(unfinished_jobs=2)
    running, waiting = submit(client, files), submit(client, files)
    until(lambda: job_processes(storage))
    assert client.post("/page/jobs", files=files).status_code == 503
    assert client.get(waiting).json() == {"status": "waiting"}
    assert client.get(f"{running}/forecast.csv").status_code == 404
    for job in (waiting, running):
        assert client.delete(job).status_code == 204
        assert client.get(job).status_code == 404
    assert job_processes(storage) == [] and list(storage.iterdir()) == []


def test_a_crash_is_reported_and_the_uploads_are_deleted(storage, client, files, until):
    job = submit(client, files)
    until(lambda: job_processes(storage))[0].kill()
    assert "stopped unexpectedly" in until(lambda: client.get(job).json().get("error"))
    assert [path for path in storage.rglob("*") if path.is_file()] == []


def test_only_the_newest_results_are_kept(storage, start, files, until, monkeypatch):
    async def at_once(job):
        return 0

    monkeypatch.setattr(jobs, "_run", at_once)
    client, made = start(kept_jobs=2), []
    for _ in range(4):
        made.append(submit(client, files))
        until(lambda: client.get(made[-1]).json()["status"] == "done")
    assert [client.get(job).status_code for job in made] == [404, 404, 200, 200]
    assert len(list(storage.iterdir())) == 2


def test_a_job_neither_runs_nor_is_kept_for_ever(storage, start, files, until):
    client = start(job_seconds=0.2)
    job = submit(client, files)
    until(lambda: client.get(job).status_code == 404)
    assert job_processes(storage) == [] and list(storage.iterdir()) == []


def test_a_job_outlives_a_reload_but_not_its_page(storage, start, files, until, monkeypatch):
    async def for_ever(job):
        await asyncio.Event().wait()

    monkeypatch.setattr(jobs, "_run", for_ever)
    client = start(reload_seconds=0.5)
    reloaded, closed = submit(client, files), submit(client, files)
    client.post(f"{reloaded}/leave")
    client.get(reloaded)
    client.post(f"{closed}/leave")
    until(lambda: len(list(storage.iterdir())) == 1)
    assert [client.get(job).status_code for job in (reloaded, closed)] == [200, 404]


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="the job is held up by a named pipe")
def test_the_process_ends_with_the_service_and_never_reads_standard_input(tmp_path):
    """A read that is pending on standard input hangs NumPy's import on Windows."""
    (tmp_path / job_process.INPUTS).mkdir()
    os.mkfifo(tmp_path / job_process.INPUTS / job_process.ORDER)
    command = [sys.executable, "-m", job_process.__name__, tmp_path]
    process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE)
    try:
        assert all(process.stdout.readline() for _ in range(3)) and process.poll() is None
        process.stdout.close()
        assert process.wait(timeout=60) == 1
    finally:
        process.kill()
