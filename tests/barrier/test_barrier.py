import numpy as np
import pandas as pd
import pytest
from farms import POWER, read, tables

from gustline.barrier import Feed, History
from gustline.barrier.known_ahead import KnownAhead
from gustline.farm.site import Runs

HOURS = pd.date_range("2024-01-01", periods=200, freq="h")


def feed_of(power, **columns):
    farm = read(pd.DataFrame({"time": HOURS[: len(power)], POWER: power} | columns), capacity=10)
    return Feed(farm, "farm", History(farm, "farm", len(farm) - 1).schema)


@pytest.mark.parametrize("seed", range(5))
def test_the_newest_usable_run_with_a_value_wins(seed):
    random = np.random.default_rng(seed)
    usable, length = np.sort(random.integers(0, 50, 12)), random.integers(1, 20, 12)
    first = usable + random.integers(-3, 15, 12)
    values = np.where(random.random(length.sum()) < 0.2, np.nan, random.random(length.sum()))
    offset = np.cumsum(length) - length
    weather = KnownAhead(0, 1, {}, {"wind": Runs(usable, first, length, offset, {"wind": values}, usable)})

    def literally(step, moment):
        for run in reversed(range(12)):
            if usable[run] <= moment and first[run] <= step < first[run] + length[run]:
                value = values[offset[run] + step - first[run]]
                if not np.isnan(value):
                    return value
        return np.nan

    steps, moments = random.integers(-5, 75, (2, 500))
    expected = [literally(*pair) for pair in zip(steps, moments, strict=True)]
    np.testing.assert_array_equal(weather.values("wind", steps, moments), expected)


@pytest.mark.parametrize("with_lead", [False, True])
@pytest.mark.parametrize(
    ("name", "form"),
    [("issue_time", "{:02d}:00"), ("issue_hour", "{}"), ("cycle", "{:02d}Z"), ("run hour", "{:02d}00")],
)
def test_an_issue_time_may_be_split_into_date_and_hour(name, form, with_lead):
    scada, weather = tables(days=5)
    issued = weather["issue_time"].dt
    split = weather.drop(columns="issue_time").assign(issue_date=issued.strftime("%Y-%m-%d"))
    split[name] = [form.format(hour) for hour in issued.hour]
    if with_lead:
        split["lead"] = (split.pop("time") - weather["issue_time"]) // pd.Timedelta("1h")
    expected, found = (read(scada, table).sites[0].dated["wind_speed_100m"] for table in (weather, split))
    np.testing.assert_array_equal(found.usable, expected.usable)
    np.testing.assert_array_equal(found.first, expected.first)
    assert set(found.values) == set(expected.values)


def test_rows_are_anchored_at_the_last_reading():
    rows = feed_of([1, np.nan, 3, 4, np.nan, np.nan, 7, 8]).at([3, 5], 2)
    assert rows.leads.tolist() == [2, 4]
    np.testing.assert_allclose(rows.lags(5), [[0.4, 0.3, 0.3, 0.1, 0.1]] * 2)
    np.testing.assert_allclose(rows.mean(3), [0.35, 0.35])


def test_a_mean_does_not_depend_on_where_the_history_begins():
    power = np.random.default_rng(0).uniform(0, 10, 200).round(6)  # so that many means lie on a tie
    whole = feed_of(power)
    later = Feed(read(pd.DataFrame({"time": HOURS, POWER: power})[50:], capacity=10), "farm", whole.schema)
    steps = np.arange(100, 200)
    np.testing.assert_array_equal(whole.at(steps, 1).mean(20), later.at(steps - 50, 1).mean(20))


def test_the_future_cannot_be_asked_for():
    with pytest.raises(ValueError, match="after the issue time"):
        feed_of([1, 2, 3, 4]).at(1, 1).past(-1)


def test_own_consumption_is_zero_and_a_spike_is_no_reading():
    np.testing.assert_array_equal(feed_of([-0.1, 10.3, 500, 5]).target, [0, 1.03, np.nan, 0.5])


def test_a_history_holds_nothing_after_its_cutoff():
    history = History(read(*tables()), "farm", 500)
    assert len(history.actual) == 501
    assert np.isnan(history.outcome(history.at(500, [1, 2]))).all()
    assert history.at(600, 1).anchors.tolist() == [500]
    assert history.before(300).at(400, 1).anchors.tolist() == [300]


def test_measurements_under_a_forecast_s_name_are_not_known_ahead():
    scada, weather = tables()
    farm = read(scada.rename(columns={"wind_speed": "wind_speed_100m"}), weather, weather_delay="0h")
    schema = History(farm, "farm", 500).schema
    covariates = Feed(farm, "farm", schema).at(600, [1, 200]).covariates()
    soon, beyond_the_run = covariates.get(schema.ahead("speed"))
    run = weather[weather["issue_time"] == scada["time"][0] + pd.Timedelta(hours=600)]
    assert soon == pytest.approx(run["wind_speed_100m"].iloc[1])
    assert np.isnan(beyond_the_run)


def test_weather_that_does_not_overlap_the_history_is_left_out_aloud():
    scada, weather = tables(runs=False)
    history = History(read(scada, weather.tail(96)), "farm", 900)
    assert history.schema.known == ()
    assert any("wind_speed_100m" in str(note) and note.code == "input-left-out" for note in history.notes)
