import shutil
import time
from contextlib import ExitStack
from threading import Thread

import httpx
import pytest

import gustline as gl
from gustline.farm.simulate import simulate
from gustline.report.tables import write_table
from gustline.service.server import address_of, create_server, listen
from gustline.service.settings import Settings


@pytest.fixture(scope="session")
def made(tmp_path_factory):
    """A simulated farm's files, and two models that were fitted before its last days."""
    folder = tmp_path_factory.mktemp("made")
    scada, weather = simulate(days=24, step="1h", run_length="48h")
    for name, table in (("history", scada), ("scada", scada.tail(120)), ("weather", weather)):
        write_table(table, folder / f"{name}.csv")
    farm = gl.read(scada.iloc[:-72], weather=weather, capacity="50MW", tz="Europe/Berlin")
    for name, method in (("farm", "auto"), ("other", "persistence")):
        gl.Forecaster(method, jobs=1).fit(farm).save(folder / f"{name}.gustline")
    return folder


@pytest.fixture
def files(made):
    names = {"observations": "scada.csv", "weather": "weather.csv"}
    return {field: (name, (made / name).read_bytes()) for field, name in names.items()}


@pytest.fixture
def models(made, tmp_path):
    (tmp_path / "models").mkdir()
    shutil.copy(made / "farm.gustline", tmp_path / "models")
    return tmp_path / "models"


@pytest.fixture
def until():
    def wait(condition):
        deadline = time.monotonic() + 120
        while not (value := condition()):
            assert time.monotonic() < deadline
            time.sleep(0.02)
        return value

    return wait


@pytest.fixture
def start(models, until):
    """Starts a real server on loopback with the given settings, and gives a client of it."""
    with ExitStack() as stack:

        def start(**changes):
            settings = Settings(models, **({"workers": 1} | changes))
            listener, server = stack.enter_context(listen("127.0.0.1", 0, settings)), create_server(settings)
            thread = Thread(target=server.run, args=([listener],))
            thread.start()
            stack.callback(thread.join)
            stack.callback(setattr, server, "should_exit", True)
            until(lambda: server.started)
            client = httpx.Client(base_url=address_of(listener), timeout=120, trust_env=False)
            return stack.enter_context(client)

        yield start


@pytest.fixture
def client(start):
    return start()
