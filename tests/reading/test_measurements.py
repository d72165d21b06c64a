"""A measured wind stays observed wherever the files end, and a forecast beside it stays known ahead."""

import numpy as np
import pandas as pd
import pytest

import gustline as gl
from gustline.reading.known_ahead import filled_ahead
from gustline.report.scorecard import Scorecard
from gustline.report.verdict import findings


def farm_table(days=30, step="1h", seed=0):
    """Power and a measured wind, which share each hour's gusts, and a forecast of the slow changes."""
    random = np.random.default_rng(seed)
    times = pd.date_range("2024-01-01", pd.Timestamp("2024-01-01") + pd.Timedelta(days=days), freq=step)
    hours = ((times - times[0]) / pd.Timedelta("1h")).to_numpy()
    slow = 8 + 3 * np.sin(hours / 17) + 2 * np.sin(hours / 5.3)
    wind = np.abs(slow + random.normal(0, 1, len(times)))
    return pd.DataFrame(
        {
            "time": times,
            "power": (2000 / (1 + np.exp(8.5 - wind))).round(1),
            "wind_speed": np.abs(wind + random.normal(0, 0.3, len(times))).round(2),
            "ws_100m": (slow + random.normal(0, 0.2, len(times))).round(2),
            "temperature": (8 + 4 * np.sin(hours / 3.8)).round(1),
        }
    )


def blanked(table, hours, *columns):
    last = table["time"][table[columns[0]].notna()].max()
    is_late = table["time"] > last - pd.Timedelta(hours=hours)
    return table.assign(**{name: table[name].mask(is_late) for name in columns})


def known(farm):
    return {column.name for column in farm.columns if column.known}


@pytest.mark.parametrize("step", ["10min", "1h"])
@pytest.mark.parametrize("hours", [1, 13, 48])
def test_a_late_meter_makes_nothing_known(step, hours):
    table = farm_table(step=step).assign(forecast_kw=900.0)
    farm = gl.read(blanked(table, hours, "power"))
    assert known(farm) == set()
    assert "taken-as-measured" in {each.code for each in farm.diagnostics}


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("days", [4, 30])
def test_forecast_rows_are_known_however_late_the_meter(seed, days):
    table = blanked(farm_table(days, seed=seed), 24, "power", "wind_speed")
    assert known(gl.read(table)) == {"ws_100m", "temperature"}
    assert known(gl.read(blanked(table, 20, "power"))) == {"ws_100m", "temperature"}
    assert known(gl.read(table.drop(columns="wind_speed"))) == {"ws_100m", "temperature"}


@pytest.mark.parametrize(("hours", "clock"), [(2, 0), (40, 0), (0, 2), (0, 8)])
def test_a_mast_that_runs_longer_or_on_another_clock_is_observed(hours, clock):
    table = farm_table()
    scada = table[["time", "power", "wind_speed"]].head(len(table) - hours)
    mast = pd.DataFrame({"time": table["time"] + pd.Timedelta(hours=clock)})
    mast = mast.assign(WindSpeed_80m=table["wind_speed"] * 0.9, temperature=table["temperature"])
    assert known(gl.read([scada, mast])) == set()


def test_measured_components_are_judged_by_their_speed():
    table = farm_table()[["time", "power", "wind_speed"]]
    angle, speed = np.arange(len(table)) / 20, table.pop("wind_speed")
    table = table.assign(u=speed * np.cos(angle), v=speed * np.sin(angle))
    assert known(gl.read(blanked(table, 24, "power"))) == set()


def test_a_thermometer_and_a_status_are_no_sign_of_forecast_rows():
    table = farm_table().drop(columns="ws_100m").assign(status=lambda rows: rows.index % 3)
    assert known(gl.read(blanked(table, 24, "power", "wind_speed"))) == set()


def test_a_neighbour_s_meter_that_goes_on_leaves_only_named_forecasts_known():
    table = farm_table().drop(columns="wind_speed")
    table = table.assign(neighbour_kw=farm_table(seed=1)["power"], forecast_kw=200 * table["ws_100m"])
    assert known(gl.read(blanked(table, 24, "power"), target="power")) == {"forecast_kw"}


def test_a_vendor_s_column_and_a_plan_need_no_wind_beside_them():
    table = farm_table()
    table = table[["time", "power"]].assign(acme=200 * table["ws_100m"], availability=1.0)
    table = blanked(table, 24, "power")
    assert known(gl.read(table)) == {"acme", "availability"}
    assert known(gl.read(table.drop(columns="acme"))) == {"availability"}


def test_a_saved_model_keeps_the_kind_of_each_column(tmp_path):
    level = farm_table()
    ahead = blanked(level, 24, "power", "wind_speed")
    for fitted_on, later in ((level, ahead), (ahead, level)):
        farm = gl.read(fitted_on)
        gl.Forecaster("linear", "6h", jobs=1).fit(farm).save(tmp_path / "model.gustline")
        assert known(gl.load(tmp_path / "model.gustline").read(later)) == known(farm)


@pytest.mark.parametrize(("column", "is_measured"), [("wind_speed", True), ("ws_100m", False)])
def test_a_measurement_that_is_declared_known_is_warned_of(column, is_measured):
    farm = gl.read(blanked(farm_table(), 6, "power"), known=column)
    assert column in known(farm)
    warnings = gl.Forecaster("power-curve", "6h", jobs=1).fit(farm).predict(farm).attrs["warnings"]
    said = [each["message"] for each in warnings if each["code"] == "measured-as-known"]
    assert [column in message for message in said] == ([True] if is_measured else [])
    result = gl.backtest(farm, "power-curve", "2h", refit=None, jobs=1)
    assert len(result._context.warnings) == is_measured
    assert (f"too good if {column} was measured" in " ".join(findings(Scorecard(result)))) == is_measured


SCADA = {
    "longyuan/0001in.csv": "YD15",
    "longyuan/01.csv": "YD15",
    "longyuan/10.csv.gz": "YD15",
    "longyuan/12.csv": "YD15",
    "longyuan/19.csv": "YD15",
    "longyuan/20.csv.gz": "YD15",
    "la-haute-borne/turbines.csv": None,
    "eday/eday-winter-2018-2019.csv.gz": None,
    "exports/turbine-t1.csv": None,
    "exports/wind-toolkit-5min.csv": None,
    "exports/ninja.csv": None,
    "exports/mali.xlsx": "洮南功率",
}


def as_table(farm):
    """The readings and the inputs as they were read, in standard units."""
    times = farm.clock.times(farm.seconds(np.arange(len(farm))))
    return pd.concat(
        [
            pd.DataFrame({"time": times, "site": s.name, farm.target: s.readings, **s.inputs})
            for s in farm.sites
        ],
        ignore_index=True,
    )


@pytest.mark.slow
@pytest.mark.parametrize("file", SCADA)
def test_blanking_the_end_of_a_real_target_changes_no_earlier_forecast(real_data, small_fits, file):
    farm = gl.read(real_data / file, target=SCADA[file])
    readings = np.array([site.readings for site in farm.sites])
    inputs = {name: np.array([site.inputs[name] for site in farm.sites]) for name in farm.sites[0].inputs}
    roles = {column.name: column.role for column in farm.columns}
    last = np.flatnonzero(np.isfinite(readings).any(axis=0))[-1]
    for hours in (1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 18, 23, 24, 25, 36, 48):
        readings[:, last + 1 - hours * 3600 // farm.step :] = np.nan
        assert set(filled_ahead(file, readings, inputs, roles, farm.step, (), [])) == known(farm), hours

    table, issue = as_table(farm), farm.clock.text(farm.seconds(last) - 3 * 86400)
    forecasts = []
    for hours in (0, 1, 13, 48):
        changed = gl.read(blanked(table, hours, farm.target), target=farm.target, site="site")
        model = gl.Forecaster("linear", "6h", jobs=1).fit(changed, until=issue)
        forecasts.append(model.predict(changed, issue_time=issue))
        pd.testing.assert_frame_equal(forecasts[-1], forecasts[0], check_exact=True)


@pytest.mark.parametrize("file", ["0001in.csv", "01.csv"])
def test_real_forecast_rows_are_known(real_data, file):
    found = known(gl.read(real_data / "longyuan" / file, target="YD15"))
    assert found >= {"WINDSPEED", "WINDDIRECTION", "TEMPERATURE"}
    assert not any(name.startswith("ROUND") for name in found)
