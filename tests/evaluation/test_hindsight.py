"""A backtest knows nothing sooner than a live forecast would, which knows all that it is given."""

import numpy as np
import pandas as pd
import pytest
from farms import POWER, read, tables

import gustline as gl
from gustline.farm.plan import NEVER, Kind

HOUR = pd.Timedelta("1h")
ONCE = {"every": "12h", "refit": None, "jobs": 1}


def forecasts(result, method="linear"):
    return result.forecasts[result.forecasts["method"] == method].reset_index(drop=True)


def test_beyond_six_hours_weather_without_issue_times_is_a_question():
    scada, weather = tables(days=20, runs=False)
    weather = weather[["time", "wind_speed_100m"]]
    with pytest.raises(
        gl.InputError, match=r'no issue times for "wind_speed_100m".*7h ahead.*--weather-lead'
    ):
        gl.backtest(read(scada, weather), "linear", "7h", **ONCE)
    with pytest.raises(gl.InputError, match=r"looks 3[78]h ahead"):
        gl.backtest(read(scada, weather), "linear", gate="11:00", jobs=1)
    assert len(gl.backtest(read(scada, weather), "linear", "6h", **ONCE).forecasts)

    named, far = (
        gl.backtest(read(scada, weather, **said), "linear", "12h", **ONCE)
        for said in ({"known": "wind_speed_100m"}, {"weather_lead": "10d"})
    )
    pd.testing.assert_frame_equal(named.forecasts, far.forecasts)


def test_forecast_columns_of_the_history_are_asked_about_too():
    scada, weather = tables(days=20, runs=False)
    # A real forecast misses the gusts of single hours, which the simulated one shares with the readings.
    weather["wind_speed_100m"] = weather["wind_speed_100m"].rolling(5, center=True, win_type="triang").mean()
    one_file = scada[["time", POWER]][:-48].merge(weather[["time", "wind_speed_100m"]], how="outer")
    with pytest.raises(gl.InputError, match="--weather-lead"):
        gl.backtest(
            read(one_file.rename(columns={"wind_speed_100m": "wind speed forecast"})), "linear", **ONCE
        )


def test_measurements_that_a_forecast_continues_are_never_known_ahead_in_a_test():
    scada, weather = tables(days=40, runs=False)
    future = weather.loc[weather["time"] > scada["time"].max(), ["time", "wind_speed_100m"]]
    farm = read(scada, future.rename(columns={"wind_speed_100m": "wind_speed"}))
    with pytest.raises(gl.InputError, match=r'"wind_speed" change from hour to hour as measurements do'):
        gl.backtest(farm, "linear", "2h", **ONCE)


@pytest.mark.usefixtures("small_fits")
@pytest.mark.parametrize("method", ["linear", "auto", "power-curve"])
def test_nothing_beyond_the_lead_is_known(method):
    scada, weather = tables(days=40, runs=False)
    issue = scada["time"].max() - 72 * HOUR

    def forecast(weather):
        farm = read(scada, weather, weather_lead="9h")
        return gl.Forecaster(method, "24h", jobs=1).fit(farm, until=issue).predict(farm, issue_time=issue)

    def changed(hours):
        later = weather["time"] > issue + hours * HOUR
        return weather.assign(wind_speed_100m=weather["wind_speed_100m"].mask(later, 25.0))

    table = forecast(weather)
    pd.testing.assert_frame_equal(forecast(changed(9)), table)
    assert forecast(changed(8))["forecast"][8] != table["forecast"][8]


@pytest.mark.parametrize(
    ("name", "later", "zone", "hours"),
    [("a", "0h", None, 8), ("gfs", "6h", None, 5), ("a", "0h", "Asia/Kolkata", 8), ("a", "7h30min", None, 0)],
)
def test_a_tables_runs_at_a_models_start_times_are_delayed_like_a_grids(name, later, zone, hours):
    scada, weather = tables(days=5)
    weather["issue_time"] += pd.Timedelta(later)
    assert read(scada, {name: weather}, tz=zone).weather[0].delay == hours * 3600


@pytest.fixture(scope="module")
def model():
    return gl.Forecaster("power-curve", "6h", jobs=1).fit(read(*tables(days=30)))


def with_a_new_run(hours_before):
    """Readings that end some hours after a run was issued; the weather with that run; and that without it."""
    scada, weather = tables(days=30)
    issued = pd.Timestamp("2024-01-28 12:00")
    weather = weather[weather["issue_time"] <= issued]
    return (
        scada[scada["time"] <= issued + hours_before * HOUR],
        weather,
        weather[weather["issue_time"] < issued],
    )


def curve_of(model, weather, table):
    """The model's forecast of the table's times, from the last run of `weather`."""
    run = weather[weather["issue_time"] == weather["issue_time"].max()].drop(columns="issue_time")
    farm = read(tables(days=30)[0], {"the weather": run})
    return model.predict(farm, issue_time=table["issue_time"][0])["forecast"]


def test_a_run_in_the_file_has_arrived_unless_the_forecast_is_a_replay(model):
    scada, weather, earlier = with_a_new_run(hours_before=2)
    live, replay = (model.predict(read(scada, weather), issue_time=at) for at in (None, scada["time"].max()))
    np.testing.assert_allclose(live["forecast"], curve_of(model, weather, live))
    np.testing.assert_allclose(replay["forecast"], curve_of(model, earlier, replay))
    assert not np.allclose(live["forecast"], replay["forecast"])


@pytest.mark.parametrize("issue_time", [None, "now"])
def test_a_forecast_made_now_has_even_a_run_that_is_early_for_its_stated_delay(
    model, monkeypatch, issue_time
):
    scada, weather, earlier = with_a_new_run(hours_before=-1)
    now = scada["time"].max() + 2 * HOUR
    monkeypatch.setattr("gustline.farm.clock.Clock.now", lambda clock: now.value // 10**9)
    table, without = (
        model.predict(read(scada, runs, weather_delay="8h"), issue_time=issue_time)
        for runs in (weather, earlier)
    )
    assert not np.allclose(table["forecast"], without["forecast"])


def test_a_saved_model_keeps_its_own_delay():
    model = gl.Forecaster("power-curve", "6h", jobs=1).fit(read(*tables(days=30), weather_delay="0h"))
    scada, weather, _ = with_a_new_run(hours_before=2)
    table = model.predict(read(scada, {"renamed": weather}), issue_time=scada["time"].max())
    np.testing.assert_allclose(table["forecast"], curve_of(model, weather, table))
    assert not table.attrs["warnings"]


def test_a_capacity_holds_in_a_backtest_until_the_next_one_is_known():
    plan = pd.DataFrame({"start": ["2024-01-02", "2024-01-04"], "capacity": ["55 MW", "60 MW"]})
    farm = read(tables(days=5)[0], plan=plan)
    day = {number: farm.clock.parse(f"2024-01-0{number}", "") for number in range(1, 6)}
    as_it_came = farm.sites[0].plan.without_hindsight()
    for known, expected in ((1, 50), (3, 55), (4, 60)):
        assert as_it_came.known_at(day[known]).pieces(np.array([day[4], day[5]]), 50).capacity == [expected]
    assert (as_it_came.kind == Kind.CAPACITY).all() and np.sum(as_it_came.withdrawn == NEVER) == 2


@pytest.fixture(scope="module")
def hours_then_quarters():
    """Thirty days of hourly means, and then twenty of quarter-hours; and the time at which they change."""
    scada = tables(days=50, step="15min")[0].set_index("time")[[POWER]]
    change = scada.index[0] + pd.Timedelta("30D")
    return pd.concat(
        [scada[scada.index < change].resample("1h").mean(), scada[scada.index >= change]]
    ), change


def test_filled_rows_are_not_learnt_from(hours_then_quarters):
    mixed, change = hours_then_quarters
    other_hours = mixed.assign(
        **{POWER: mixed[POWER].mask(mixed.index < change - 72 * HOUR, mixed[POWER] / 2)}
    )
    first, second = (
        gl.Forecaster("climatology", "1h", jobs=1).fit(farm).predict(farm)
        for farm in map(read, (mixed, other_hours))
    )
    pd.testing.assert_frame_equal(first, second)
    with pytest.raises(gl.InputError, match=r"Rows of 1h do not count at a step of 15min.*--step 1h"):
        gl.backtest(read(mixed), "linear", "1h", test_from=change - 100 * HOUR, **ONCE)


def test_filled_rows_are_scored_only_over_their_own_length():
    scada = tables(days=40, step="15min")[0].set_index("time")[[POWER]]
    change = scada.index[0] + pd.Timedelta("34D")
    mixed = pd.concat([scada[scada.index < change], scada[scada.index >= change].resample("1h").mean()])
    asked = {"gate": "11:00", "test_from": change - 100 * HOUR, "refit": None, "jobs": 1}
    for period, is_scored in (("15min", False), ("1h", True)):
        table = forecasts(gl.backtest(read(mixed), "linear", period=period, **asked))
        assert table["actual"][table["time"] < change].notna().any()
        assert table["actual"][table["time"] >= change].notna().any() == is_scored
