import numpy as np
import pandas as pd
import pytest
from farms import POWER, read, tables

import gustline as gl
from gustline.evaluation.settlement.prices import read_prices
from gustline.rules.bands import Bands

PRICES = "Day-ahead (EUR/MWh),short,long"
GATE = {"gate": "11:00", "refit": None, "jobs": 1}


@pytest.fixture(scope="module")
def scada():
    table = tables(days=14, step="30min")[0][["time", POWER]]
    random = np.random.default_rng(0)
    # The last gives the power away, and has a name that reading takes for a forecast of energy.
    prices = {name: random.normal(20, 60, len(table)) for name in ("short", "long")}
    return table.assign(**prices, **{"Day-ahead (EUR/MWh)": 90 - 3 * table[POWER]})


@pytest.fixture(scope="module")
def result(scada):
    return gl.backtest(read(scada), "linear", prices=PRICES, **GATE)


def test_costs_can_be_recomputed_with_negative_prices(scada, result):
    rows = result.forecasts.dropna().merge(scada)
    sold, made, price = rows["forecast"] / 2, rows["actual"] / 2, rows["Day-ahead (EUR/MWh)"]
    revenue = (sold * price + (made - sold) * rows["long"].where(made > sold, rows["short"])).sum()
    assert (price < 0).any() and (rows["short"] < 0).any()
    own = result.costs.query("method == 'linear' and month == 'all'").iloc[0]
    lost = (made * price).sum() - revenue
    assert own[["revenue", "imbalance_cost", "cost", "energy"]].tolist() == pytest.approx(
        [revenue, lost, lost, made.sum()]
    )


def test_prices_are_no_inputs_and_cost_the_same_from_their_own_file_in_any_unit(scada, result):
    in_kw = scada[["time"]].assign(power_kw=1000 * scada[POWER])
    options = {
        "prices": PRICES,
        "price_file": scada.drop(columns=POWER),
    }
    apart = gl.backtest(read(in_kw, target="power_kw"), "linear", energy=True, **options, **GATE)
    np.testing.assert_allclose(apart.forecasts["forecast"] / 500, result.forecasts["forecast"], atol=1e-3)
    pd.testing.assert_frame_equal(apart.costs, result.costs, rtol=1e-3)


def test_each_rate_holds_up_to_the_next_band():
    bands = Bands.of([(0.1, 5), (0.2, 12)])
    assert bands.on_excess(np.array([9, 15, 30]), np.full(3, 100)) == pytest.approx([0, 25, 50 + 120])


def test_prices_may_change_their_period_but_hold_across_no_gap(scada):
    minutes = [0, 60, 120, 135, 150, 165, 180, 195, 360, 375]
    times = pd.Timestamp("2024-01-01") + pd.to_timedelta(minutes, "min")
    file = pd.DataFrame({"time": times, "spot (ct/kWh)": np.arange(10.0) + 0.5, "imbalance": 70.0})
    farm = read(scada)
    hours = farm.start + 3600 * np.arange(5)
    prices = read_prices(farm, "spot (ct/kWh),imbalance", file)[1].over("farm", hours, hours + 3600)
    np.testing.assert_allclose(prices[0], [5, 15, 40, np.nan, np.nan])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prices": "short"}, "the day-ahead and the imbalance price"),
        ({"prices": "short,lung"}, 'Did you mean "long"'),
        ({"price_file": "prices.csv"}, "needs --prices"),
        ({"prices": PRICES, "gate": None, "horizon": "4h"}, "one forecast for each period"),
    ],
)
def test_bad_requests_name_the_remedy(scada, options, message):
    with pytest.raises(gl.InputError, match=message):
        gl.backtest(read(scada), "persistence", **GATE | options)


def test_under_a_rule_the_nomination_is_priced(scada, tmp_path, small_fits):
    rule = tmp_path / "rule.toml"
    rule.write_text("shortfall = 90\nsurplus = 10\n")
    result = gl.backtest(read(scada), "linear", prices=PRICES, rule=rule, **GATE)
    rows = result.forecasts.dropna().merge(scada)
    error = (rows["nomination"] - rows["actual"]) / 2
    lost = (error * (rows["short"].where(error > 0, rows["long"]) - rows["Day-ahead (EUR/MWh)"])).sum()
    assert (rows["nomination"] - rows["forecast"]).mean() < -1
    costs = result.costs.query("method == 'linear' and month == 'all'").iloc[0]
    assert costs["imbalance_cost"] == pytest.approx(lost)
