import subprocess
import sys
import time

import numpy as np
import pytest
from open_meteo_server import OpenMeteo

from gustline.cli.main import main
from gustline.weather.archive import read_archive


@pytest.fixture
def weather(monkeypatch, capsys, tmp_path):
    """Runs the command against a loopback server, and gives its status and its messages."""

    def run(*arguments, suffix=""):
        words = ["weather", "--out", str(tmp_path / "runs"), "--url", server.url + suffix, *arguments]
        monkeypatch.setattr(sys, "argv", ["gustline", *words])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, capsys.readouterr().err

    with OpenMeteo(now=int(time.time())) as server:
        run.server = server
        yield run


def test_it_fills_a_folder_and_states_the_terms_once(weather, tmp_path):
    yesterday = str(np.datetime64("today") - 1)
    status, said = weather("--location", "-38.2,145", "--models", "icon_global", "--from", yesterday)
    assert (status, said.count("non-commercial")) == (0, 1)
    [batch] = read_archive(tmp_path / "runs", [])
    assert (batch.source, batch.records.values["latitude"][0]) == ("dwd_icon_global", -38.2)
    assert batch.records.seconds.max() > time.time() + 4 * 86400
    status, said = weather()
    assert (status, said.count("non-commercial")) == (0, 0)


def test_a_failing_service_is_an_error(weather):
    weather.server.fault = lambda request: "daily"
    status, said = weather("--location", "54,2")
    assert status == 2
    assert "non-commercial" in said
    assert "Daily API request limit exceeded" in said


def test_a_key_in_the_address_is_refused_and_not_repeated(weather):
    status, said = weather("--location", "54,2", suffix="?apikey=s3cret")
    assert (status, "s3cret" in said, weather.server.requests) == (2, False, [])


def test_the_command_line_imports_no_weather_code():
    code = "import sys, gustline.cli.main; sys.exit(bool({'gustline.weather', 'pandas'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
