import os
import shlex
import socket
import sqlite3
import sys
import zlib
from contextlib import suppress
from pathlib import Path

import loopback
import pytest

from gustline.cli.main import main

ROOT = Path(__file__).parent.parent
# The tests already fill the cores. Starting workers would only cost time, unless a test asks for them.
os.environ.setdefault("LOKY_MAX_CPU_COUNT", "1")
# Or each process that a test starts would compile the source anew.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
# The tests run Numba's kernels with bounds checked. Numba's cache notices neither that setting nor an edit
# to simd.py, so the checked kernels get a cache of their own for each version of that file.
SIMD_VERSION = zlib.crc32((ROOT / "src/gustline/learners/simd.py").read_bytes())
os.environ["NUMBA_BOUNDSCHECK"] = "1"
os.environ["NUMBA_CACHE_DIR"] = str(ROOT / ".numba_cache" / f"checked-{SIMD_VERSION:08x}")


@pytest.fixture(scope="session")
def real_data():
    """The folder of public farm data, which the repository does not hold."""
    folder = Path(os.environ.get("GUSTLINE_DATA", ROOT.parent / "shared" / "data"))
    if not (folder / "longyuan").is_dir():
        pytest.skip("the public data sets are absent; set GUSTLINE_DATA to their folder")
    return folder


@pytest.fixture(scope="session", autouse=True)
def _no_waiting_for_the_disk():
    """No test cuts the power, and a job's tests would spend a quarter of their time on flushing."""
    connect = sqlite3.connect

    def without_flushing(*arguments, **options):
        base = connect(*arguments, **options)
        with suppress(sqlite3.Error):  # the test's record is locked or damaged
            base.execute("PRAGMA synchronous = OFF")
        return base

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sqlite3, "connect", without_flushing)
        patch.setattr(os, "fsync", lambda descriptor: None)
        yield


def shrink_fits(patch):
    from gustline.methods.auto import weather_fitting

    patch.setattr("gustline.forecasting.fitting.site_model._TRIAL_ISSUES", 150)
    patch.setattr("gustline.forecasting.fitting.site_model._FALLBACK_ISSUES", 150)
    patch.setattr("gustline.forecasting.uncertainty.error_size._ROUNDS", 10)
    patch.setattr("gustline.forecasting.predicting.scenarios.DRAWS", 400)
    patch.setattr("gustline.learners.kelm_search._G_NODES_PER_DECADE", 1)
    patch.setattr("gustline.learners.kelm_search._TOLERANCE", 1.0)
    patch.setattr("gustline.methods.auto.network._FEWEST_STEPS", 10)
    patch.setattr("gustline.methods.auto.network._MOST_STEPS", 10)
    patch.setattr("gustline.methods.auto.boosted._ROUNDS", 10)
    patch.setattr(weather_fitting, "_ROUNDS", weather_fitting._Size(1, least=15, most=15))


@pytest.fixture
def small_fits(monkeypatch):
    """Every step of a fit, at a fraction of its size: for tests that do not judge accuracy."""
    shrink_fits(monkeypatch)


@pytest.fixture(scope="module")
def small_fits_throughout():
    """The same for a whole file, with the fixtures that its tests share."""
    with pytest.MonkeyPatch.context() as patch:
        shrink_fits(patch)
        yield


@pytest.fixture
def command_line(monkeypatch, capsys):
    """Runs a command: its status, its output and its messages."""

    def run(command):
        monkeypatch.setattr(sys, "argv", ["gustline", *shlex.split(command)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run


@pytest.fixture(scope="session", autouse=True)
def _guarded_sockets():
    with pytest.MonkeyPatch.context() as patch:
        for name in ("connect", "connect_ex", "sendto"):
            patch.setattr(socket.socket, name, loopback.guard_connection(getattr(socket.socket, name)))
        for name in ("getaddrinfo", "gethostbyname", "gethostbyname_ex"):
            patch.setattr(socket, name, loopback.guard_look_up(getattr(socket, name)))
        patch.setenv("no_proxy", "*")  # a proxy on loopback would be a way out
        patch.delenv("OPEN_METEO_API_KEY", raising=False)
        yield


@pytest.fixture(autouse=True)
def _loopback_only(_guarded_sockets):
    """Fail any test that tried to connect beyond loopback, even if it caught the refusal."""
    yield
    hosts, loopback.refused[:] = list(loopback.refused), []
    assert not hosts, f"tried to reach {hosts}"
