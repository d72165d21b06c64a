"""From coordinates and an export to tomorrow's schedule, against a loopback provider."""

import io
import time

import numpy as np
import pandas as pd
import pytest
from farms import tables
from open_meteo_server import OpenMeteo
from typer.testing import CliRunner

from gustline.cli.main import application

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("small_fits_throughout")]


def test_weather_then_forecast_gives_tomorrow(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    now = pd.Timestamp(int(time.time()), unit="s").floor("h")
    scada = tables(days=20, start=str(now - pd.Timedelta(hours=20 * 24 - 1)))[0]
    scada.to_csv("scada.csv", index=False)
    seconds = scada["time"].to_numpy("datetime64[s]").astype(int)

    def gustline(command):
        result = CliRunner().invoke(application(), command)
        assert result.exit_code == 0, result.exception
        return result

    with OpenMeteo(now=now, wind=lambda times: np.interp(times, seconds, scada["wind_speed"])) as server:
        # Only the address and the first day, which keeps the test short, differ from what a user types.
        gustline(
            f"weather --location 53.9,1.86 --out runs --url {server.url} --from {scada['time'][0].date()}"
        )
    result = gustline("forecast scada.csv --weather runs --day tomorrow")
    schedule = pd.read_csv(io.StringIO(result.stdout), parse_dates=["time"])
    assert schedule["time"].tolist() == pd.date_range(now.floor("D"), periods=48, freq="h")[24:].tolist()
    assert "ecmwf_ifs: wind_speed_100m" in result.stderr and "warning[no-weather]" not in result.stderr
    assert "If they are not, set --tz" in result.stderr
