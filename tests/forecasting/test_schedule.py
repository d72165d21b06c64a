from datetime import date, timedelta
from functools import cache

import numpy as np
import pandas as pd
import pytest
from farms import POWER, QUANTILES, read, tables

import gustline as gl
from gustline.forecasting.predicting.overlaps import Overlaps
from gustline.forecasting.products.issues import Issues
from gustline.forecasting.products.product import Product
from gustline.forecasting.products.request import Request

BERLIN = "Europe/Berlin"


def in_utc(**settings):
    """Simulated tables whose stamps are UTC, so that any zone can show them."""
    scada, weather = tables(days=12, runs=False, **settings)
    return (table.assign(time=table["time"].dt.tz_localize("UTC")) for table in (scada, weather))


@cache
def fitted(start="2024-01-01", step="1h", sites=1, **options):
    farm = read(*in_utc(start=start, step=step, sites=sites), **{"tz": BERLIN} | options)
    return gl.Forecaster("power-curve", "49h", jobs=1).fit(farm), farm


@pytest.mark.parametrize(
    ("start", "day", "hours"),
    [("2024-03-20", "2024-03-31", 23), ("2024-10-16", "2024-10-27", 25), ("2024-01-01", "2024-01-12", 24)],
)
def test_a_local_day_has_its_own_hours_and_energy(start, day, hours):
    model, farm = fitted(start)
    asked = {"issue_time": f"{date.fromisoformat(day) - timedelta(1)}T11:00"}
    plain = model.predict(farm, **asked)
    plain = plain[plain["time"].dt.strftime("%F") == day].reset_index(drop=True)
    assert len(plain) == hours
    pd.testing.assert_frame_equal(model.predict(farm, day="tomorrow", **asked), plain)
    for period, count in (("15min", 4 * hours), ("2h", -(-hours // 2)), ("1d", 1)):
        table = model.predict(farm, day=day, period=period, energy=True, **asked)
        assert len(table) == count and table["time"].iloc[0] == pd.Timestamp(day, tz=BERLIN)
        total = table.attrs["totals"]["farm"]
        assert [table["forecast"].sum(), total["forecast"]] == pytest.approx(
            [plain["forecast"].sum()] * 2, rel=1e-5
        )
        assert table.attrs["unit"] == table.attrs["totals_unit"] == "MWh"
    assert table[QUANTILES].iloc[0].tolist() == [total[name] for name in QUANTILES]
    # Errors partly cancel over a day.
    assert plain["q0.05"].sum() < total["q0.05"] < total["q0.95"] < plain["q0.95"].sum()
    mean = model.predict(farm, day=day, period="1d", **asked)
    assert mean["forecast"].item() == pytest.approx(plain["forecast"].mean(), rel=1e-5)


def test_quarter_hours_from_ten_minute_readings():
    model, farm = fitted(step="10min")
    steps = model.predict(farm).set_index("time")["forecast"]
    table = model.predict(farm, day="tomorrow", period="15min")
    a, b, c = steps[table["time"].iloc[0] :].iloc[:3]
    assert table["forecast"].iloc[:2].tolist() == pytest.approx([(2 * a + b) / 3, (b + 2 * c) / 3], abs=2e-5)
    assert len(table) == 96 and (np.diff(table[QUANTILES]) >= 0).all()


def test_a_stamp_that_ends_its_period_belongs_to_the_period_before():
    model, farm = fitted(stamps="end")
    steps, table = model.predict(farm).set_index("time"), model.predict(farm, day="tomorrow")
    assert table["time"].dt.hour.tolist() == list(range(24))
    assert table["forecast"].tolist() == steps["forecast"][table["time"] + pd.Timedelta("1h")].tolist()


def test_local_hours_in_a_half_hour_zone_straddle_two_readings():
    model, farm = fitted(tz="Asia/Kolkata")
    steps, table = model.predict(farm).set_index("time")["forecast"], model.predict(farm, day="tomorrow")
    assert table["time"].dt.strftime("%H:%M").tolist() == [f"{hour:02d}:00" for hour in range(24)]
    halves = [steps[table["time"] + sign * pd.Timedelta("30min")].to_numpy() for sign in (-1, 1)]
    np.testing.assert_allclose(table["forecast"], np.mean(halves, axis=0), atol=2e-5)


def test_a_target_in_kwh_per_step_gives_kw_or_kwh():
    scada, weather = in_utc(step="30min")
    scada["energy_kwh"] = scada.pop(POWER) * 500
    farm = gl.read(scada, weather=weather, target="energy_kwh")
    model = gl.Forecaster("power-curve", "4h", jobs=1).fit(farm)
    pairs = model.predict(farm)["forecast"].to_numpy().reshape(-1, 2).sum(axis=1)
    for period, energy, unit, expected in (
        ("1h", True, "kWh", pairs),
        ("2h", False, "kW", pairs.reshape(-1, 2).mean(axis=1)),
    ):
        table = model.predict(farm, period=period, energy=energy)
        assert table.attrs["unit"] == unit
        np.testing.assert_allclose(table["forecast"], expected, rtol=1e-4, atol=0.05)


def test_a_total_adds_expected_values_and_scenarios_but_not_quantiles():
    model, farm = fitted(sites=2)
    asked = {"day": "tomorrow", "period": "3h", "energy": True, "total": True}
    table, paths = model.predict(farm, **asked), model.scenarios(farm, 2000, **asked)
    for frame, columns in ((table, ["forecast"]), (paths, ["s1", "s2000"])):
        first, second, total = frame[columns].to_numpy().reshape(3, 8, -1)
        np.testing.assert_allclose(first + second, total, atol=1e-3)
    first, second, total = (table["q0.95"] - table["q0.05"]).to_numpy().reshape(3, 8).sum(axis=1)
    assert max(first, second) < total < first + second
    drawn = paths.filter(regex=r"^s\d")
    np.testing.assert_allclose(drawn.quantile(0.9, axis=1), table["q0.9"], atol=1e-3)
    assert drawn[paths["site"] == "total"].sum().quantile(0.1) == pytest.approx(
        table.attrs["totals"]["total"]["q0.1"], abs=0.01
    )


@pytest.mark.parametrize("seed", range(40))
def test_periods_tile_the_day_and_keep_its_energy(seed):
    random = np.random.default_rng(seed)
    changes = [
        (BERLIN, "2024-03-31"),
        (BERLIN, "2024-10-27"),
        ("America/Santiago", "2024-09-08"),  # midnight is skipped
        ("America/Havana", "2024-11-03"),  # midnight comes twice
        ("Australia/Lord_Howe", "2024-04-07"),  # by half an hour
        ("Asia/Kathmandu", "2024-06-01"),
    ]
    (zone, day), step = changes[seed % 6], random.choice(["5min", "10min", "15min", "1h", "3h"])
    times = pd.date_range(pd.Timestamp(day, tz="UTC") - pd.Timedelta("3D"), periods=9, freq=step)
    farm = gl.read(
        pd.DataFrame({POWER: np.arange(9.0)}, index=times), tz=zone, stamps=random.choice(["start", "end"])
    )
    period = random.choice(["5min", "15min", "20min", "1h", "4h", "1d"])
    product = Product.parse(farm, Request(day=day, period=period, energy=True))
    eve = farm.clock.parse(f"{date.fromisoformat(day) - timedelta(1)}T{random.integers(3, 20):02d}:00", "")
    issued = (eve - farm.start) // farm.step
    issue = Issues.of(farm, product, np.array([eve]), np.array([issued]))
    edges, steps = issue.periods(farm, product).edges(slice(None)), issue.steps_ahead(farm)

    minutes = pd.date_range(times[0], periods=6 * 1440, freq="min").tz_convert(zone)
    minutes = minutes[minutes.date == date.fromisoformat(day)]
    assert [edges[0], edges[-1]] == [minutes[0].timestamp(), minutes[-1].timestamp() + 60]
    assert (product.ends(farm.clock, edges[:-1]) == edges[1:]).all()
    assert (product.starts(farm.clock, edges[1:] - 1) == edges[:-1]).all()
    assert steps * farm.step <= pd.Timedelta(issue.horizon_of_days(farm)).total_seconds()
    power = random.random(steps)
    held = (minutes.as_unit("s").asi8 - farm.start) // farm.step + (farm.options.stamps == "end") - issued - 1
    since_last_reading = edges - farm.covered_from(issued + 1)
    energy = Overlaps.of(since_last_reading[:-1], since_last_reading[1:], farm.step).mean(
        power
    ) * product.factors(farm, edges)
    assert held.max() == steps - 1
    assert energy.sum() == pytest.approx(power[held].sum() / 60)


@pytest.mark.parametrize("stamps", ["start", "end"])
@pytest.mark.parametrize("minutes", [0, 20])
def test_at_a_stated_time_every_product_sees_only_the_readings_that_have_ended(stamps, minutes):
    scada, _ = tables(days=30)
    eleven = pd.Timestamp("2024-01-25 11:00")
    last_ended = eleven if stamps == "end" else eleven - pd.Timedelta("1h")
    scada.loc[scada["time"] == last_ended, POWER] = 4.25
    scada.loc[scada["time"] > last_ended, POWER] += 1
    farm, now = read(scada, stamps=stamps), eleven + pd.Timedelta(minutes=minutes)
    model = gl.Forecaster("persistence", "6h").fit(farm, until=now)
    assert model.fitted.until == last_ended.timestamp()

    plain = model.predict(farm, issue_time=now)
    hourly = model.predict(farm, issue_time=now, period="1h")
    assert plain["forecast"].tolist() == [4.25] * 6
    assert plain["time"].tolist() == list(pd.date_range("2024-01-25 12:00", periods=6, freq="h"))
    # A schedule's periods are stamped at their start, and a plain forecast as the readings are.
    hourly["time"] += pd.Timedelta(hours=int(stamps == "end"))
    pd.testing.assert_frame_equal(plain, hourly)


def test_a_schedule_takes_the_period_of_its_rule():
    farm = read(tables(days=20, step="15min")[0])
    model = gl.Forecaster("persistence", "4h").fit(farm)
    assert model.predict(farm, energy=True, rule="korea").attrs["period"] == "1h"
    assert model.predict(farm, energy=True, rule="korea", period="15min").attrs["period"] == "15min"


def test_a_schedule_says_what_its_values_are():
    model, farm = fitted()
    assert Product.of(model.predict(farm)) is None
    for period, seconds, energy in (("1d", 86400, True), ("90min", 5400, False), (None, 3600, True)):
        table = model.predict(farm, day="tomorrow", period=period, energy=energy)
        assert Product.of(table) == Product(seconds, energy)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"period": "7min"}, "does not divide a day"),
        ({"period": "2d"}, "does not divide a day"),
        ({"period": "15"}, "not a length of time"),
        ({"period": "1d", "horizon": "6h"}, "longer --horizon"),
        ({"day": "2024-01-05"}, "a later day"),
        ({"day": "2024-01-20"}, "Refit it with --horizon"),
        ({"day": "tomorrow", "ramp": 0.3}, "no ramp probabilities"),
        *(({"day": day}, "is not a day") for day in ("next week", "2024-02-30", "", 0, "9999-12-31")),
    ],
)
def test_bad_options_name_the_remedy(options, message):
    model, farm = fitted()
    with pytest.raises(gl.InputError, match=message):
        model.predict(farm, **options)


def test_a_quantile_that_is_0_through_an_hour_is_0_for_the_hour():
    scada = tables(days=30, step="15min")[0][["time", POWER]]
    farm = read(scada.assign(**{POWER: (scada[POWER] - 3).clip(lower=0)}))
    model = gl.Forecaster("linear", "49h", 19, jobs=1).fit(farm)
    steps, hours = (model.predict(farm, day="tomorrow", period=p).filter(like="q0") for p in ("15min", "1h"))
    is_still = steps.groupby(steps.index // 4).max().to_numpy() == 0
    assert is_still.any() and (hours.to_numpy()[is_still] == 0).all()
    assert (np.diff(hours, axis=1) >= 0).all()
