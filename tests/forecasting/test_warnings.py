"""Each broken feed warns, and a plainly broken one is done without."""

import sys

import numpy as np
import pandas as pd
import pytest
from farms import POWER, read, tables

import gustline as gl
from gustline.cli.main import main

pytestmark = pytest.mark.slow

DAY, WIND = pd.Timedelta("1D"), "wind_speed_100m"


@pytest.fixture(scope="module")
def model():
    scada, weather = tables(days=60)
    return gl.Forecaster(jobs=1).fit(read(scada, weather), until=scada["time"].max() - 10 * DAY)


@pytest.fixture
def feeds():
    return tables(days=60)


def codes(table):
    return [each["code"] for each in table.attrs["warnings"]]


def last(table, column, length):
    return table[column] > table[column].max() - pd.Timedelta(length)


def test_ordinary_days_have_none(model, feeds):
    farm = read(*feeds)
    days = [feeds[0]["time"].max() - count * DAY for count in range(8)]
    assert [codes(model.predict(farm, issue_time=day)) for day in [None, *days]] == [[]] * 9
    assert model.warnings_ == []


def test_zeros_in_good_wind(model, feeds):
    feeds[0].loc[last(feeds[0], "time", "48h"), POWER] = 0
    assert codes(model.predict(read(*feeds))) == ["no-output"]


def test_a_frozen_feed_is_done_without(model, feeds):
    scada, weather = feeds
    frozen, columns = last(scada, "time", "12h"), scada.columns[1:]
    issue, cut = scada["time"].max(), scada[~frozen]
    scada.loc[frozen, columns] = cut[columns].iloc[-1].to_numpy()
    table = model.predict(read(scada, weather))
    assert codes(table) == ["frozen-readings"]
    without = model.predict(read(cut, weather), issue_time=issue)
    np.testing.assert_allclose(table["forecast"][:12], without["forecast"][:12], atol=1)


def test_output_held_at_a_limit_is_not_frozen(model, feeds):
    feeds[0].loc[last(feeds[0], "time", "12h"), POWER] = 10.0
    assert "frozen-readings" not in codes(model.predict(read(*feeds)))


@pytest.mark.parametrize("factor", [0, 3.6, 1 / 3.6])
def test_an_impossible_run_is_done_without(model, feeds, factor):
    scada, weather = feeds
    newest = last(weather, "issue_time", "1h")
    without = model.predict(read(scada, weather[~newest]))
    weather.loc[newest, WIND] *= factor
    table = model.predict(read(scada, weather))
    assert codes(table) == ["impossible-run"]
    pd.testing.assert_frame_equal(table, without)


def test_old_runs_and_none(model, feeds):
    scada, weather = feeds
    table = model.predict(read(scada, weather[~last(weather, "issue_time", "48h")]))
    assert codes(table) == ["stale-weather"]
    assert "51h" in table.attrs["warnings"][0]["message"]
    assert codes(model.predict(read(scada))) == ["no-weather"]


@pytest.mark.parametrize("earlier", [None, "2h", "127min"])
def test_a_model_without_weather_warns_only_beyond_a_day(feeds, earlier):
    scada, _ = feeds
    farm = read(scada)
    model = gl.Forecaster("persistence", "48h").fit(farm, until=scada["time"].max() - DAY)
    issue_time = earlier and scada["time"].max() - pd.Timedelta(earlier)
    assert codes(model.predict(farm, horizon="24h", issue_time=issue_time)) == []
    assert codes(model.predict(farm, horizon="48h", issue_time=issue_time)) == ["no-weather"]


def test_a_stalled_export(model, feeds):
    scada, weather = feeds
    farm = read(scada[~last(scada, "time", "72h")], weather)
    assert codes(model.predict(farm)) == ["stale-readings"]
    assert codes(model.predict(farm, issue_time=scada["time"].max())) == ["stale-readings"]


def test_a_stalled_export_is_told_by_the_calendar_too():
    scada, _ = tables(days=10, start=str((pd.Timestamp.now() - 13 * DAY).date()))
    farm = read(scada)
    assert codes(gl.Forecaster("persistence", "2h").fit(farm).predict(farm)) == ["stale-readings"]


def test_a_stray_row_is_left_out(model, feeds):
    scada, weather = feeds
    stray = scada.tail(1).assign(time=scada["time"].max() + 30 * DAY)
    table = model.predict(read(pd.concat([scada, stray]), weather))
    assert codes(table) == ["stray-reading"]
    pd.testing.assert_frame_equal(table, model.predict(read(scada, weather)))


def test_a_feed_that_has_come_back_is_no_stray(model, feeds):
    scada, weather = feeds
    table = model.predict(read(scada[~last(scada, "time", "96h") | last(scada, "time", "1h")], weather))
    assert (codes(table), table["issue_time"][0]) == ([], scada["time"].max())


def test_errors_far_outside_the_bands(model, feeds):
    recent = last(feeds[0], "time", "24h")
    feeds[0].loc[recent, POWER] = np.random.default_rng(0).choice([1.0, 49.0], recent.sum())
    assert codes(model.predict(read(*feeds))) == ["large-errors"]


def test_a_missing_turbine():
    scada, _ = tables(days=10, sites=2)
    model = gl.Forecaster("persistence", "2h", jobs=1).fit(read(scada))
    one_site = read(scada[scada["site"] == "farm-1"])
    assert codes(model.predict(one_site)) == ["missing-site"]
    with pytest.raises(gl.InputError, match='The total would lack "farm-2"'):
        model.predict(one_site, total=True)


def test_data_that_was_read_differently(feeds):
    scada, weather = feeds
    model = gl.Forecaster("power-curve").fit(read(scada, weather, weather_delay="10h"))
    assert codes(model.predict(model.read(scada, weather=weather))) == []
    assert codes(model.predict(read(scada, weather, weather_delay="2h"))) == ["read-differently"]
    other = read(scada.assign(other_mw=scada[POWER]), weather, weather_delay="10h", target="other_mw")
    assert codes(model.predict(other)) == ["read-differently"]


def test_strict_commands(feeds, tmp_path, monkeypatch, capsys):
    def status(line):
        monkeypatch.setattr(sys, "argv", ["gustline", *line.split()])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code

    scada, weather = feeds
    monkeypatch.chdir(tmp_path)
    scada.to_csv("scada.csv", index=False)
    weather.to_csv("all.csv", index=False)
    weather[last(weather, "issue_time", "1h")].to_csv("newest.csv", index=False)
    fit = "fit scada.csv --method linear --out m.gustline --strict"
    assert status(f"{fit} --weather all.csv") == 0
    good = (tmp_path / "m.gustline").read_bytes()
    assert (status(f"{fit} --weather newest.csv"), status(fit)) == (3, 3)
    assert capsys.readouterr().err.count("warning[weather-unused]: ") == 2
    assert (tmp_path / "m.gustline").read_bytes() == good
    forecast = "forecast scada.csv --model m.gustline --out f.csv"
    assert (status(f"{forecast} --strict"), len(pd.read_csv("f.csv")), status(forecast)) == (3, 24, 0)
