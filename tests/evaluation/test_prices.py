"""Price files, read as `score` and `backtest` read them, against costs worked out here."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gustline as gl
from gustline.evaluation.settlement.price_roles import order_by_names
from gustline.evaluation.settlement.prices import read_prices
from gustline.farm.money import PriceUnit
from gustline.tables.columns.unit_in_name import split_unit

BERLIN = "Europe/Berlin"
HOURS = pd.date_range("2025-05-20", periods=72, freq="1h")
QUARTERS = pd.date_range(HOURS[0], periods=4 * len(HOURS), freq="15min")
RANDOM = np.random.default_rng(0)
POWER = RANDOM.uniform(5, 35, len(HOURS)).round(2)
FORECAST = (POWER + RANDOM.normal(0, 2, len(HOURS))).round(2)
SPOT = RANDOM.uniform(40, 100, len(HOURS)).round(2)
SHORT = (SPOT + RANDOM.uniform(0, 40, len(HOURS))).round(2)
LONG = (SPOT - RANDOM.uniform(0, 30, len(HOURS))).round(2)
IMBALANCE = (SPOT + RANDOM.normal(0, 60, len(HOURS))).round(2)


def cost_of(submitted, short=IMBALANCE, long=IMBALANCE, spot=SPOT, power=POWER):
    error = submitted - power
    return pytest.approx(np.sum(error * (np.where(error > 0, short, long) - spot)), abs=0.01)


def write(name, columns, times=HOURS, time="time"):
    pd.DataFrame({time: times} | columns).to_csv(name, index=False)


@pytest.fixture
def score(tmp_path, monkeypatch, command_line):
    """Runs `score` with these prices and files: the forecast's cost, or else the message."""
    monkeypatch.chdir(tmp_path)
    write("farm.csv", {"power (MW)": POWER})
    write("vendor.csv", {"forecast (MW)": FORECAST})

    def run(prices, *files, options=""):
        given = " ".join(f"--price-file {file}" for file in files)
        command = f"score vendor.csv --actual farm.csv --prices '{prices}' {given} {options} --out out"
        status, run.printed, messages = command_line(command)
        if status:
            return " ".join(messages.split())
        return pd.read_csv("out/costs.csv").query("method == 'vendor' and month == 'all'")["cost"].item()

    return run


def hourly_prices(tables, prices, **options):
    """(3, hours): the day-ahead, short and long prices that these tables give."""
    farm = gl.read(pd.DataFrame({"time": HOURS, "power (MW)": POWER}), **options)
    starts = farm.start + 3600 * np.arange(len(HOURS))
    return read_prices(farm, prices, tables)[1].over("farm", starts, starts + 3600)


def test_files_of_different_steps_and_zones_are_joined(score):
    write("spot.csv", {"day ahead (EUR/MWh)": SPOT})
    swings = np.tile([-9, 3, 1, 5], len(HOURS))
    in_utc = QUARTERS.tz_localize(BERLIN).tz_convert("UTC")
    write("imbalance.csv", {"imbalance (€/MWh)": np.repeat(IMBALANCE, 4) + swings}, in_utc)
    assert score("day ahead,imbalance", "spot.csv", "imbalance.csv", options=f"--tz {BERLIN}") == cost_of(
        FORECAST
    )
    assert " EUR for vendor" in score.printed


@pytest.mark.parametrize("seed", range(8))
def test_prices_are_the_same_however_they_are_cut_into_files(seed):
    random = np.random.default_rng(seed)
    tables = []
    for name, values in {"spot": SPOT, "short": SHORT, "long": LONG}.items():
        cut, overlap = random.integers(10, 60), random.integers(0, 4)
        for hours in (slice(cut + overlap), slice(cut, None)):
            parts = random.choice([1, 2, 4])
            times = QUARTERS[:: 4 // parts].to_numpy().reshape(-1, parts)[hours].ravel()
            times = pd.DatetimeIndex(times).tz_localize(BERLIN).tz_convert(random.choice(["UTC", BERLIN]))
            unit, factor = [("EUR/MWh", 1), ("ct/kWh", 0.1), ("€/kWh", 0.001)][random.integers(3)]
            column = {f"{name} ({unit})": np.repeat(values[hours], parts) * factor}
            tables.append(pd.DataFrame({"start": times} | column))
    tables = [tables[number] for number in random.permutation(len(tables))]
    names = list(random.permutation(["spot", "short", "long"]))
    np.testing.assert_allclose(hourly_prices(tables, names, tz=BERLIN), [SPOT, SHORT, LONG])


def test_one_price_may_stand_among_the_readings(score):
    write("farm.csv", {"power (MW)": POWER, "spot": SPOT})
    write("imbalance.csv", {"imbalance": IMBALANCE})
    assert score("spot,imbalance", "imbalance.csv") == cost_of(FORECAST)


def test_two_columns_of_one_name_are_asked_about_and_the_advice_works(score):
    write("a.csv", {"price": SPOT})
    write("b.csv", {"price": IMBALANCE})
    assert "as a.csv:price,b.csv:price" in score("price,price", "a.csv", "b.csv")
    assert score("a.csv:price,b.csv:price", "a.csv", "b.csv") == cost_of(FORECAST)
    assert "swings far more" in score("b.csv:price,a.csv:price", "a.csv", "b.csv")


def test_no_file_and_no_period_goes_unused_in_silence(score):
    write("may.csv", {"spot": SPOT[:48], "imbalance": IMBALANCE[:48]}, HOURS[:48])
    write("june.csv", {"DA": SPOT[48:], "IB": IMBALANCE[48:]}, HOURS[48:])
    assert "june.csv: has none of the prices" in score("spot,imbalance", "may.csv", "june.csv")
    score("spot,imbalance", "may.csv")
    assert "The costs leave out 24 of 72 periods, the first at 2025-05-22" in score.printed


def test_an_hours_price_may_stand_in_one_row_of_four():
    spot = pd.Series(SPOT, HOURS).reindex(QUARTERS).to_numpy()
    table = pd.DataFrame({"time": QUARTERS, "spot": spot, "imbalance": np.repeat(IMBALANCE, 4)})
    np.testing.assert_allclose(hourly_prices(table, "spot,imbalance")[:2], [SPOT, IMBALANCE])


@pytest.mark.parametrize(
    "names",
    [
        ("day_ahead_EUR", "Short", "Long"),
        ("price", "shortfall", "surplus"),
        ("MIP", "SystemBuyPrice", "SystemSellPrice"),
        ("SpotPriceEUR", "BalancingPowerPriceUpEUR", "BalancingPowerPriceDownEUR"),
        ("Day-ahead", "- Imbalance Price [EUR/MWh]", "+ Imbalance Price [EUR/MWh]"),
        ("Spotpreis", "Preis Unterdeckung", "Preis Überdeckung"),
        ("EPEX", "afnemen", "invoeden"),
        ("Prix spot", "Prix des écarts négatifs", "Prix des écarts positifs"),
        ("Mercado diario", "Desvíos a bajar", "Desvíos a subir"),
        ("spot", "imbalance", "excess"),
        ("price", "reBAP"),
        ("DA", "value"),
    ],
)
def test_names_tell_the_prices_in_any_order(names):
    for given in (names, names[::-1], names[1:] + names[:1]):
        assert tuple(given[number] for number in order_by_names(given, "")) == names


def test_long_before_short_costs_the_same(score):
    write("prices.csv", {"spot": SPOT, "Long": LONG, "Short": SHORT})
    assert score("spot,Long,Short", "prices.csv") == cost_of(FORECAST, SHORT, LONG)
    assert score("spot,Short,spot", "prices.csv") == cost_of(FORECAST, SHORT, SPOT)
    assert "do not make up those prices" in score("Short,Long", "prices.csv")


def test_without_telling_names_the_order_holds_unless_the_values_contradict_it(score):
    write(
        "prices.csv", {"a": SPOT, "b": SHORT, "c": LONG, "spot": SPOT + 1, "up": LONG - 1, "down": SHORT + 1}
    )
    assert score("a,b,c", "prices.csv") == cost_of(FORECAST, SHORT, LONG)
    assert '"c" lies below "b"' in score("a,c,b", "prices.csv")
    assert "does not lie between" in score("b,a,c", "prices.csv")
    assert "do not say which is which" in score("b,c,spot", "prices.csv")
    assert '"up" lies below "down"' in score("spot,up,down", "prices.csv")


@pytest.mark.parametrize(
    ("text", "currency", "factor"),
    [
        ("SpotPriceDKK", "DKK", 1),
        ("spotpricedkk", "DKK", 1),
        ("Prices [€/MWh]", "EUR", 1),
        ("price_eur_per_kwh", "EUR", 1000),
        ("PriceEURMWh", "EUR", 1),
        ("Preis in Cent pro kWh", "", 10),
        ("Spot (€ct/kWh)", "EUR", 10),
        ("SBP (p/kWh)", "GBP", 10),
        ("Pris (NOK øre/kWh)", "NOK", 10),
        ("Pris öre/kWh", "", 10),
        ("RRP (A$/MWh)", "AUD", 1),
        ("LMP ($/MWh)", "$", 1),
        ("日前电价(元/千瓦时)", "CNY", 1000),
        ("システムプライス(円/kWh)", "JPY", 1000),
        ("valeur", "", 1),
        ("Zone C price", "", 1),
    ],
)
def test_a_name_gives_the_currency_and_the_factor(text, currency, factor):
    unit = PriceUnit.of(text)
    assert (unit.currency, unit.factor) == (currency, pytest.approx(factor))


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        *((name, "kW") for name in ("P (kW)", "P/kW", "P_KW", "phase_c_kw", "Power in kW")),
        *((name, "kWh") for name in ("turbine_c_kWh", "P/kWh", "Energy (kWh)", "site_pr_kwh")),
        ("wind_KR_MW", "MW"),
        ("Temperature C", "°C"),
        ("Spot (EUR/MWh)", "EUR/MWh"),
    ],
)
def test_a_price_unit_and_a_power_or_an_energy_are_not_confused(name, unit):
    assert split_unit(name)[1] == unit


@pytest.mark.parametrize(
    ("spot", "imbalance", "options", "message"),
    [
        ("SpotPriceDKK", "ImbalancePriceEUR", "", 'is in DKK, but "ImbalancePriceEUR" in EUR'),
        ("spot (£/MWh)", "imbalance (EUR/MWh)", "", "is in GBP"),
        ("spot (øre/kWh)", "imbalance (€/MWh)", "", "is in øre"),
        ("spot (€/MWh)", "imbalance", "--currency DKK", "is in EUR, but --currency is DKK"),
        ("spot (€/MWh)", "imbalance", "--rule korea --capacity 40MW", "the charges of korea in KRW"),
        ("spot", "imbalance", "--rule korea --capacity 40MW --currency EUR", "its charges are in KRW"),
        ("spot (ct/kWh)", "imbalance", "", "as if they were in different currencies or units"),
        ("spot (cents)", "imbalance (cents)", "", "for how much energy"),
    ],
)
def test_currencies_and_units_are_not_mixed(score, spot, imbalance, options, message):
    write("prices.csv", {spot: SPOT, imbalance: IMBALANCE})
    assert message in score(f"{spot},{imbalance}", "prices.csv", options=options)


def test_prices_that_look_like_ones_per_kwh_are_asked_about(score):
    write("prices.csv", {"spot": SPOT / 1000, "imbalance": IMBALANCE / 1000})
    assert "more like a price per kWh" in score("spot,imbalance", "prices.csv")


@pytest.mark.parametrize(
    ("head", "row", "message"),
    [
        ("time,spot,imbalance\n,ct/kWh,ct/kWh", "{},{:.3f},{:.3f}", ""),
        ("time,spot,imbalance\n,p/kWh,p/kWh", "{},{:.3f},{:.3f}", ""),
        ("Prices in ct/kWh\n\ntime,spot,imbalance", "{},{:.3f},{:.3f}", ""),
        ("time,spot,imbalance,unit", "{},{:.3f},{:.3f},ct/kWh", ""),
        ("time,spot,imbalance\n,DKK/MWh,EUR/MWh", "{},{:.3f},{:.3f}", "is in DKK"),
        ("time,spot,imbalance", "{},£{:.2f},{:.2f} €", "is in GBP"),
        ("time,spot,imbalance (EUR),Currency", "{},{:.2f},{:.2f},PLN", "is in PLN"),
    ],
)
def test_a_unit_may_stand_in_a_row_a_title_a_column_or_the_cells(score, head, row, message):
    rows = map(row.format, HOURS, SPOT / 10, IMBALANCE / 10)
    Path("prices.csv").write_text("\n".join([head, *rows]), encoding="utf-8")
    result = score("spot,imbalance", "prices.csv")
    assert message in result if message else result == cost_of(FORECAST)


def test_cells_with_a_currency_sign_are_numbers(score):
    cells = [
        [f"{'-' * int(value < 0)}${abs(value):,.2f}" for value in values] for values in (SPOT, IMBALANCE)
    ]
    write("prices.csv", {"spot": cells[0], "imbalance": cells[1]})
    assert score("spot,imbalance", "prices.csv", options="--currency USD") == cost_of(FORECAST)


def test_prices_among_the_readings_are_averaged_into_longer_steps(score):
    columns = {"power (MW)": POWER, "spot (EUR/MWh)": SPOT, "imbalance (EUR/MWh)": IMBALANCE}
    write("farm.csv", {name: np.repeat(values, 4) for name, values in columns.items()}, QUARTERS)
    assert score("spot,imbalance", options="--step 1h") == cost_of(FORECAST)


def test_a_price_at_a_markets_cap_is_not_taken_for_a_gap(score):
    spiked = np.where(np.arange(len(HOURS)) == 30, 9999, IMBALANCE)
    write("prices.csv", {"spot": SPOT, "imbalance": spiked})
    assert "could be a price or a code" in score("spot,imbalance", "prices.csv")
    assert score("spot,imbalance", "prices.csv", options="--missing none") == cost_of(
        FORECAST, spiked, spiked
    )
    score("spot,imbalance", "prices.csv", options="--missing 9999")
    assert "leave out 1 of 72 periods" in score.printed


def test_stamps_that_may_end_their_periods_are_asked_about(score):
    prices, ends = {"spot": SPOT, "imbalance": IMBALANCE}, HOURS + pd.Timedelta("1h")
    write("ends.csv", prices, ends)
    assert 'Rename "time" to "period start" or "period end"' in score("spot,imbalance", "ends.csv")
    write("named.csv", prices, ends, time="period end")
    assert score("spot,imbalance", "named.csv") == cost_of(FORECAST)

    write("farm.csv", {"power (MW)": POWER}, ends)
    write("starts.csv", prices)
    write("part.csv", {name: values[5:] for name, values in prices.items()}, HOURS[5:])
    options = "--stamps end --forecast-stamps start"
    for file in ("ends.csv", "starts.csv"):
        assert score("spot,imbalance", file, options=options) == cost_of(FORECAST)
    assert "these might too" in score("spot,imbalance", "part.csv", options=options)


def test_prices_without_a_zone_are_not_taken_to_be_in_utc(score):
    in_utc = HOURS.tz_localize(BERLIN).tz_convert("UTC")
    write("farm.csv", {"power (MW)": POWER}, in_utc)
    write("vendor.csv", {"forecast (MW)": FORECAST}, in_utc)
    write("prices.csv", {"spot": SPOT, "imbalance": IMBALANCE})
    assert "Set --tz to the prices' zone" in score("spot,imbalance", "prices.csv")
    assert score("spot,imbalance", "prices.csv", options=f"--tz {BERLIN}") == cost_of(FORECAST)
    write("prices.csv", {"spot": SPOT, "imbalance": IMBALANCE}, time=f"time ({BERLIN})")
    assert score("spot,imbalance", "prices.csv") == cost_of(FORECAST)


def test_imbalance_is_settled_in_the_periods_of_its_price(score):
    swings = np.tile([-4, 4, -2, 2], len(HOURS))
    quarters = np.repeat(POWER, 4) + swings
    write("farm.csv", {"power (MW)": quarters}, QUARTERS)
    imbalance = np.repeat(IMBALANCE, 4) - 3 * swings
    write("spot.csv", {"spot": SPOT})
    write("imbalance.csv", {"imbalance": imbalance}, QUARTERS)
    by_quarter = cost_of(np.repeat(FORECAST, 4) / 4, imbalance, imbalance, np.repeat(SPOT, 4), quarters / 4)
    assert score("spot,imbalance", "spot.csv", "imbalance.csv") == by_quarter
    assert score("spot,imbalance", "spot.csv", "imbalance.csv", options="--period 1h") == cost_of(FORECAST)

    # Under hourly prices, the errors of an hour's quarters cancel.
    write("vendor.csv", {"forecast (MW)": np.repeat(FORECAST, 4)}, QUARTERS)
    prices = {"spot": SPOT, "short": SHORT, "long": LONG}
    write("prices.csv", prices)
    assert score("spot,short,long", "prices.csv") == cost_of(FORECAST, SHORT, LONG)
    repeated = {name: np.repeat(values, 4) for name, values in prices.items()}
    write("farm.csv", {"power (MW)": quarters} | repeated, QUARTERS)
    assert score("spot,short,long") == cost_of(FORECAST, SHORT, LONG)


def test_a_files_nomination_is_priced_and_its_forecast_where_it_has_none(score):
    nomination = np.where(np.arange(len(HOURS)) < 24, np.nan, FORECAST - 1.5)
    issued = HOURS.normalize() - pd.Timedelta("13h")
    write(
        "vendor.csv", {"site": "farm", "issue_time": issued, "forecast": FORECAST, "nomination": nomination}
    )
    write("prices.csv", {"spot": SPOT, "short": SHORT, "long": LONG})
    submitted = np.where(np.isnan(nomination), FORECAST, nomination)
    assert score("spot,short,long", "prices.csv") == cost_of(submitted, SHORT, LONG)


def test_a_zone_in_the_time_columns_name_is_never_ignored(score):
    prices, later = {"spot": SPOT, "imbalance": IMBALANCE}, HOURS + pd.Timedelta("1h")
    write("prices.csv", prices, later, time="start (EEST)")
    result = score("spot,imbalance", "prices.csv", options=f"--tz {BERLIN}")
    assert result == cost_of(FORECAST) or '"time (UTC+03:00)"' in result
    write("prices.csv", prices, later, time="start (UTC+03:00)")
    assert score("spot,imbalance", "prices.csv", options=f"--tz {BERLIN}") == cost_of(FORECAST)
