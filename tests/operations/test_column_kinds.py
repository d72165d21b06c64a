"""A job's columns keep their kind, wherever each day's export ends."""

import numpy as np
import pandas as pd
from operations.days import POWER, WIND, run, schedule, start

import gustline as gl

# The wind that gave the power, gusts and all.
MEASURED = (8.8 - np.log(100 / POWER.clip(0.01, 99.99) - 1)).round(2)


def export(now, *, meter_late=0, forecast_hours=0):
    now, hour = pd.Timestamp(now), pd.Timedelta("1h")
    columns = {
        "power_mw": POWER[: now - meter_late * hour],
        "wind_speed": MEASURED[:now],
        "ws_100m": WIND[: now + forecast_hours * hour].round(2),
    }
    pd.DataFrame(columns).to_csv("scada.csv")


def known_to_the_model():
    return gl.load("models/current.gustline").fitted.target.options.known


def test_a_late_meter_on_the_day_of_a_fit_makes_nothing_known(gustline):
    start(weather=None)
    export("2024-03-01T10:00", meter_late=14)
    run("2024-03-01T10:00")
    assert known_to_the_model() == ()


def test_forecast_rows_stay_known_beside_a_late_meter(gustline):
    start(weather=None)
    for now, late in (("2024-03-01T10:00", 0), ("2024-03-02T10:00", 14)):
        export(now, meter_late=late, forecast_hours=48)
        assert run(now) == {}
        assert known_to_the_model() == ("ws_100m",)


def test_a_refit_on_a_day_without_forecast_rows_keeps_them_known(gustline):
    start(weather=None, refit='"3d"')
    export("2024-03-01T10:00", forecast_hours=48)
    run("2024-03-01T10:00")
    export("2024-03-06T10:00")
    assert "refit-failed" not in run("2024-03-06T10:00")
    assert known_to_the_model() == ("ws_100m",)


def export_long_after_the_last_reading(column):
    """The readings end on 20 February, and the `column` goes on to 12 March."""
    pd.DataFrame({"power_mw": POWER[:"2024-02-20"], column.name: column[:"2024-03-12"]}).to_csv("scada.csv")


def test_current_forecast_rows_show_that_the_clock_is_right(gustline):
    start(weather=None, known='["ws_100m"]')
    export_long_after_the_last_reading(WIND.round(2).rename("ws_100m"))
    assert list(run("2024-04-10T10:00")) == ["wrong-clock"]
    assert "wrong-clock" not in run("2024-03-10T10:00")
    assert len(schedule("2024-03-11")) == 24


def test_a_column_of_availability_says_nothing_of_the_clock(gustline):
    start(weather=None, availability='"share"')
    export_long_after_the_last_reading(pd.Series(1.0, WIND.index, name="share"))
    assert list(run("2024-03-10T10:00")) == ["wrong-clock"]
