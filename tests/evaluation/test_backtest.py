import numpy as np
import pandas as pd
import pytest
from farms import POWER, read, tables

import gustline as gl
from gustline.support.diagnostics import sentences

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("small_fits_throughout")]

QUICK = {"horizon": "4h", "every": "2h", "refit": "5d", "jobs": 1}


@pytest.fixture(scope="module")
def farm():
    # With stamps at their end, a reading has ended at the issue time that bears its stamp.
    return read(*tables(days=70), stamps="end")


@pytest.fixture(scope="module")
def result(farm):
    return gl.backtest(farm, "boosted", "36h", test_from="2024-02-20", ramp="30%", jobs=1)


def test_it_scores_exactly_what_a_saved_model_would_have_sent(farm, result):
    model = gl.Forecaster("boosted", "36h").fit(farm, until="2024-02-20")
    for issue in ("2024-02-20 01:00", "2024-03-07 13:00"):
        sent = model.predict(farm, issue_time=issue, ramp="30%")
        tested = result.forecasts[result.forecasts["issue_time"] == issue].reset_index(drop=True)
        pd.testing.assert_frame_equal(tested[sent.columns], sent, check_exact=True)


def test_scores_can_be_recomputed_from_the_forecasts(result):
    rows = result.forecasts.dropna().query("time - issue_time == @pd.Timedelta(hours=4)")
    score = result.scores.query("method == 'boosted' and lead == '4h'").iloc[0]
    assert score["n"] == len(rows)
    assert score["rmse"] == pytest.approx(np.sqrt(np.mean((rows["forecast"] - rows["actual"]) ** 2)))
    assert score["coverage_90"] == pytest.approx(rows["actual"].between(rows["q0.05"], rows["q0.95"]).mean())


def test_baselines_stand_beside_the_method_and_are_told_apart(result):
    assert set(result.summary["method"]) == {"boosted", "persistence", "climatology", "power-curve"}
    against = result.differences.query("method == 'boosted' and against == 'persistence'")
    assert against["verdict"].tolist() == ["better", "better"]


def test_day_ahead_scores_come_from_noon_the_day_before(farm):
    asked = {"test_from": "2024-02-20", "every": "6h", "rule": "china-central", "jobs": 1}
    result = gl.backtest(farm, "power-curve", "36h", **asked)
    rows = result.forecasts[result.forecasts["issue_time"] == "2024-02-24 12:00"]
    rows = rows[(rows["time"] - pd.Timedelta("1h")).dt.day == 25]  # by the start of each hour
    errors = (rows["forecast"] - rows["actual"]).abs() / 50
    days = result.rule_scores.query("method == 'power-curve' and product == 'day-ahead'")
    days = days.query("submitted == 'forecast'").set_index("date")
    assert days["accuracy"]["2024-02-25"] == pytest.approx(1 - np.sqrt(np.mean(errors**2)), abs=1e-6)
    assert days["accuracy"]["2024-02"] == pytest.approx(
        days["accuracy"].filter(like="2024-02-").mean(), abs=1e-6
    )


def test_ramp_chances_beat_climatology(result):
    assert result.ramps["direction"].tolist() == ["up", "down"]
    assert (result.ramps["skill"] > 0.1).all()
    np.testing.assert_allclose(result.ramps["mean_probability"], result.ramps["frequency"], rtol=0.5)


def test_outages_count_and_are_left_out_of_a_second_score():
    scada, weather = tables()
    scada.loc[scada.index[-100:], POWER] = 0
    scores = gl.backtest(read(scada, weather), "power-curve", **QUICK).scores
    every, unflagged = (
        row for _, row in scores.query("method == 'power-curve' and lead == 'all'").iterrows()
    )
    assert unflagged["readings"] == "unflagged"
    assert unflagged["n"] < every["n"] and unflagged["rmse"] < every["rmse"]


def test_comparing_a_column_is_the_same_as_not_having_it():
    scada, weather = tables(runs=False)
    plain = gl.backtest(read(scada, weather), "linear", **QUICK).forecasts
    weather = weather.merge(scada[["time", POWER]].rename(columns={POWER: "vendor"}), how="left")
    compared = gl.backtest(read(scada, weather), "linear", compare="vendor", **QUICK)
    pd.testing.assert_frame_equal(compared.forecasts.query("method == 'linear'"), plain)
    assert compared.summary.iloc[0][["method", "rmse"]].tolist() == ["vendor", 0]
    with pytest.raises(gl.InputError, match="in the target's unit"):
        gl.backtest(read(scada, weather.assign(vendor=weather["vendor"] * 1000)), compare="vendor")


def test_an_interrupted_backtest_resumes_but_never_from_other_data_or_settings(tmp_path):
    scada, _ = tables()
    farm, options = read(scada), QUICK | {"checkpoint": tmp_path}

    def interrupt(task, done, total):
        if done == 3:
            raise KeyboardInterrupt

    def already_done(farm, **changes):
        seen = []
        result = gl.backtest(
            farm, "persistence", **options | changes, progress=lambda *args: seen.append(args[1])
        )
        return seen[0], result

    with pytest.raises(KeyboardInterrupt):
        gl.backtest(farm, "persistence", **options, progress=interrupt)
    damaged = next(tmp_path.iterdir())
    damaged.write_bytes(damaged.read_bytes()[:500])
    count, resumed = already_done(farm)
    assert count == 2
    pd.testing.assert_frame_equal(resumed.scores, gl.backtest(farm, "persistence", **QUICK).scores)

    assert already_done(farm, seed=1)[0] == 0
    assert already_done(farm, quantiles=[0.2, 0.8])[0] == 0
    assert already_done(read(scada, power_curve="3:0,12:50,25:50"))[0] == 0
    scada.loc[5, POWER] += 0.001
    assert already_done(read(scada))[0] == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"test_from": "2031-01-01"}, "nothing to test after"),
        ({"test_from": "2020-01-01"}, "nothing to learn from before"),
        ({"test_from": "2024-01-02"}, "too little history"),
        ({"test_from": "May"}, "is not a time"),
        ({"every": "1min"}, "shorter than the data's step"),
        ({"methods": "auto,power-curve"}, "needs a forecast of wind speed"),
        ({"compare": "wind_sped"}, 'Did you mean "wind_speed"'),
        ({"ramp": "30"}, "is not a share"),
    ],
)
def test_bad_requests_name_the_remedy(options, message):
    with pytest.raises(gl.InputError, match=message):
        gl.backtest(read(tables()[0]), **{"methods": "persistence", "jobs": 1} | options)


@pytest.mark.parametrize("test_from", ["2020-01-01", "2024-01-02"])
def test_a_short_history_has_one_code_and_advice_only_for_those_who_can_take_it(test_from):
    with pytest.raises(gl.InputError, match="--test-from") as raised:
        gl.backtest(read(tables()[0]), "persistence", test_from=test_from, jobs=1)
    assert raised.value.diagnostic.code == "too-little-history"
    assert "--test-from" not in raised.value.diagnostic.spelt(lambda keyword: None)


def test_notes_and_failures_are_strings_with_their_data_behind_them():
    scada, _ = tables(sites=2)
    scada.loc[(scada["site"] == "farm-2") & (scada["time"] < "2024-01-29"), POWER] = np.nan
    result = gl.backtest(read(scada), "persistence", test_from="2024-01-30", **QUICK)
    context = result._context
    assert result.notes == sentences(context.notes, context.sites)
    assert result.notes[0].startswith("Known ahead")  # it holds for both sites, so it names neither
    assert context.failures["farm-2"].code == "too-little-history"
    assert 'site "farm-2": in the fit at 2024-01-30' in result.failures["farm-2"]
