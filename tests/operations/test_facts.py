"""The sites, capacities and unit that a run goes by, and what becomes of a change."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from operations.days import (
    DAY,
    NOW,
    POWER,
    SEND,
    add,
    edit,
    export,
    export_and_run,
    kept,
    log,
    near,
    run,
    schedule,
    sent,
    shares,
    start,
    write,
)

import gustline as gl
from gustline.operations.feeds.screening import without_impossible
from gustline.operations.schedules import issuing

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("gustline")]

EARLIER, LATER = "2024-02-29T10:00", "2024-03-02T10:00"


def two_sites(**keys):
    start(**{"sites": '["A", "B"]', "total": "true", "potential": "true", "on_delivery": SEND} | keys)
    assert export_and_run(EARLIER, sites="AB") == {}


def last_sent():
    """The largest available capacity of each site."""
    return pd.read_csv(sent()[-1]).groupby("site")["available_capacity"].max().to_dict()


def weather_by_site(sites):
    runs = pd.read_csv("weather.csv").drop(columns="site", errors="ignore").drop_duplicates()
    pd.concat(runs.assign(site=site) for site in sites).to_csv("weather.csv", index=False)


def test_a_site_that_changes_its_name_is_counted_once_and_keeps_its_past(record):
    start(sites='["A", "B"]', total="true", potential="true", on_delivery=SEND, plan='"plan.csv"')
    write("plan.csv", "start,end,site,availability\n2024-03-03,2024-03-04,B,50%\n")
    weather_by_site("AB")
    export_and_run(EARLIER, sites="AB")
    assert '"Bee"' in export_and_run(sites=["A", "Bee"], hours=30)["unknown-site"]
    assert last_sent() == {"A": 100, "B": 100, "total": 200} and near(shares(site="total") / 2, 1)

    edit('"B"]', '"Bee"]')
    assert 'renamed = { "B" = "Bee" }' in run()["change-waits"] and "B" in last_sent()
    add('renamed = { B = "Bee" }\n')
    assert export_and_run(LATER, sites=["A", "Bee"], hours=30) == {}
    assert last_sent() == {"A": 100, "Bee": 50, "total": 150} and near(shares("2024-03-03", "Bee"), 0.5)
    assert record("SELECT count(*) FROM models") == [(1,)]
    assert record("SELECT site, n FROM scores WHERE day = '2024-03-01' AND lead ORDER BY 1") == [
        ("A", 24),
        ("Bee", 24),
        ("total", 24),
    ]
    assert run(LATER, refit=True) == {}
    assert gl.load("models/current.gustline").fitted.sites["Bee"].schema.days > 35


def test_a_new_site_waits_and_is_then_forecast_from_its_weather_until_it_has_history():
    two_sites(refit='"never"')
    edit('"B"]', '"B", "C"]')
    assert list(export_and_run(sites="AB")) == ["change-waits"] and last_sent()["total"] == 200
    assert set(run(accept=True)) == {"rough", "stale-readings"} and last_sent()["total"] == 300
    assert 0.6 < shares(site="C").mean() < 1.2
    assert export_and_run("2024-03-01T10:15", sites="ABC") == {} and near(shares(site="total") / 3, 1)


def test_a_new_site_without_a_capacity_waits_even_when_accepted():
    two_sites(capacity='"A=100MW,B=100MW"')
    edit('"B"]', '"B", "C"]')
    export_and_run(sites="ABC")
    assert '"C" with no capacity' in run(accept=True)["change-waits"] and last_sent()["total"] == 200


def test_a_site_with_neither_history_nor_weather_still_leaves_the_total_whole():
    start(sites='["A", "B", "C"]', total="true", potential="true", on_delivery=SEND)
    weather_by_site("AB")
    assert {"rough", "no-weather"} <= set(export_and_run(sites="AB")) and last_sent()["total"] == 300


def test_a_site_that_is_dropped_by_a_slip_stays_and_one_that_is_retired_goes():
    two_sites()
    edit(', "B"]', "]")
    assert list(export_and_run(sites="AB")) == ["change-waits"] and last_sent()["total"] == 200
    add('retired = ["B"]\n')
    assert run() == {} and last_sent() == {"A": 100, "total": 100}


def test_a_stray_row_is_kept_and_warned_of_and_is_no_site_even_at_the_first_run():
    start(total="true", potential="true", on_delivery=SEND)
    export(EARLIER, sites="AB")
    write("scada.csv", Path("scada.csv").read_text().replace("A\n", "A.\n", 1))
    assert list(run(EARLIER)) == ["unknown-site"] and last_sent()["total"] == 200
    assert export_and_run(sites="AB", hours=30) == {} and "A." in set(kept()["_site"])


@pytest.mark.parametrize(
    ("slip", "said"), [("1000MW", "over twice"), ("10MW", "under half"), ("60MW", "below recent")]
)
def test_a_surprising_capacity_waits(slip, said):
    two_sites(capacity='"A=100MW,B=100MW"')
    edit("A=100MW,B=100MW", f"A={slip},B=110MW")
    for now in (NOW, LATER):
        assert said in export_and_run(now, sites="AB")["change-waits"]
        assert last_sent() == {"A": 100, "B": 110, "total": 210}
    run(LATER, accept=True)
    capacity = float(slip[:-2])
    assert last_sent()["A"] == capacity >= schedule("2024-03-03").query("site == 'A'")["forecast"].max()


def test_the_model_knows_the_facts_if_the_record_is_lost():
    two_sites()
    Path("record.sqlite").unlink()
    edit("100MW", "1000MW")
    assert "change-waits" in export_and_run(sites="AB") and last_sent()["total"] == 200


def test_a_surprising_capacity_in_the_plan_waits_and_its_other_rows_hold():
    write("plan.csv", "start,end,site,capacity,availability\n")
    two_sites(plan='"plan.csv"')
    rows = "start,end,site,capacity,availability\n2024-03-02,,A,150 MW,\n2024-03-02,2024-03-03,B,,50%\n"
    write("plan.csv", rows.replace("150", "1500"))
    assert list(export_and_run(sites="AB")) == ["change-waits"] and last_sent() == {
        "A": 100,
        "B": 50,
        "total": 150,
    }
    write("plan.csv", rows)
    assert run() == {} and last_sent()["A"] == 150
    write("plan.csv", rows.replace("150", "1500"))
    assert "The earlier 150 MW serves" in run()["change-waits"] and last_sent()["A"] == 150
    assert run(accept=True) == {} == run() and last_sent()["A"] == 1500


@pytest.mark.parametrize("factor", [1000, 0.001, -1, 0.25])
def test_an_export_of_another_scale_replaces_nothing(factor):
    start()
    export_and_run(EARLIER)
    before = kept()["power_mw"]
    assert "impossible-readings" in export_and_run(power=POWER * factor, hours=72) and near(shares(), 1)
    assert kept()["power_mw"].dropna().equals(before) and "impossible-readings" in run()
    assert export_and_run(hours=72) == {}


@pytest.mark.parametrize("factor", [1000, 0.001])
def test_new_readings_of_another_unit_are_used_for_nothing(record, factor):
    start()
    export_and_run(EARLIER)
    assert "impossible-readings" in export_and_run(power=POWER * factor, hours=24) and near(shares(), 1)
    assert record("SELECT count(*) FROM scores") == [(0,)]
    export("2024-03-03T10:00", hours=48)
    assert run("2024-03-03T10:00", refit=True) == {} and near(shares("2024-03-04"), 1)


def test_no_real_spell_is_taken_for_another_unit():
    """Calms, a standstill, a lone spike and a meter's noise, in seeded random order."""
    random = np.random.default_rng(0)
    spells = [
        np.zeros(30),
        random.uniform(-0.3, 0.1, 30),
        random.uniform(0, 2, 30),
        np.full(30, 0.05),
        random.integers(1, 7, 80) / 100,  # the meter's lowest values
        [5000.0],
        POWER[:30],
    ]
    for _ in range(20):
        values = np.concatenate([POWER[:200], *(spells[n] for n in random.permutation(len(spells)))])
        farm = gl.read(pd.DataFrame({"power_mw": values}, index=POWER.index[: len(values)]), capacity="100MW")
        np.testing.assert_array_equal(without_impossible(farm, []).sites[0].readings, farm.sites[0].readings)


@pytest.mark.parametrize("key", ['unit = "kW"', "scale = 0.001", 'column = "power_mw=power:kW"'])
def test_an_export_that_moves_to_kilowatts_is_accepted_with_its_history(record, key):
    start(template='"blocks"', period='"15min"', on_delivery=SEND)
    export_and_run(EARLIER)
    add(key + "\n")
    assert "change-waits" in export_and_run(power=POWER * 1000, hours=72)
    waiting = pd.read_csv(sent()[-1])["Schedule (MW)"]
    assert run(accept=True) == {} and len(kept(2)) == len(POWER[POWER.index < NOW])
    assert pd.read_csv(sent()[-1])["Schedule (MW)"].tolist() == pytest.approx(waiting.tolist(), rel=0.06)
    assert export_and_run(LATER, power=POWER * 1000, hours=72) == {}
    assert record("SELECT n, nmae < 0.1 FROM scores WHERE day = '2024-03-01' AND lead") == [(96, 1)]


def test_a_job_from_before_scales_changed_units_goes_on():
    power = (POWER * 1000).rename("power_kw")
    start(target='"power_kw"', capacity="100", scale='[0.001, "same-unit"]')
    assert export_and_run(EARLIER, power=power) == {}
    # As the last release left it: the readings are in MW and called kW, and nothing says so.
    edit('[0.001, "same-unit"]', "0.001")
    path = Path("readings-archive/series-1/series.json")
    about = json.loads(path.read_text())
    del about["units_follow_scale"]
    about["options"]["scale"] = ["0.001"]
    path.write_text(json.dumps(about))
    assert export_and_run(power=power) == {} and export_and_run(LATER, power=power) == {}
    assert json.loads(path.read_text())["unit"] == "kW" and not path.parent.with_name("series-2").exists()


def test_a_unit_that_the_capacity_shows_is_kept_and_may_then_be_stated():
    start(target='"power"', template='"blocks"', period='"15min"', on_delivery=SEND)
    power = (POWER * 1000).rename("power")
    assert export_and_run(EARLIER, power=power) == {} and pd.read_csv(sent()[-1])["AvC (MW)"].eq(100).all()
    add('unit = "kW"\n')
    assert export_and_run(power=power, hours=30) == {} and not Path("readings-archive/series-2").exists()


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"capacity": None}, "`capacity`"),
        ({"capacity": "100", "target": '"power"', "template": '"blocks"'}, "`unit`"),
        ({"tz": '"UTC"', "template": '"europe"'}, "placeholder"),
        ({"template": '"guangxi"'}, "turbines"),
    ],
)
def test_nothing_is_sent_on_a_guess(keys, said):
    start(on_delivery=SEND, period='"15min"', **keys)
    assert (
        said in export_and_run(power=POWER.rename(keys.get("target", "power_mw").strip('"')))["schedule-held"]
    )
    assert not sent() and log()["state"].tolist() == ["held"] and len(schedule()) == 96


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (lambda table: table.assign(forecast=table["forecast"] * 3), "over the capacity"),
        (lambda table: table[table["site"] != "B"], 'lacks "B"'),
        (lambda table: table.assign(forecast=table["forecast"].shift()), "blank"),
        (lambda table: table.assign(forecast=table["forecast"].clip(upper=100)), "not the sum"),
        (lambda table: table[table["time"].dt.hour != 5], "do not follow"),
    ],
)
def test_a_schedule_that_cannot_be_right_is_held_and_the_earlier_one_stands(monkeypatch, spoil, said):
    def spoilt(*given, **options):
        table, spec = forecast(*given, **options)
        return spoil(table), spec

    start(sites='["A", "B"]', total="true", on_delivery=SEND, method='"power-curve"')
    export_and_run("2024-03-01T09:00", sites="AB")
    forecast = issuing.ScheduleMaker._forecast
    monkeypatch.setattr(issuing.ScheduleMaker, "_forecast", spoilt)
    assert said in export_and_run(sites="AB")["schedule-held"] and log()["state"].tolist() == ["sent", "held"]
    assert [path.read_bytes() for path in sent()] == [Path(f"schedules/day-ahead/{DAY}.csv").read_bytes()]


def test_a_failed_site_is_said_to_hold_the_schedule(gustline):
    start(sites='["A", "B"]', capacity=None)
    rows = POWER[POWER.index < NOW].reset_index()
    pd.concat([rows.assign(site="A"), rows.tail(3).assign(site="B")]).to_csv("scada.csv", index=False)
    status, _, said = gustline(f"run farm.toml --jobs 1 --now {NOW}")
    assert status == 2 and log()["state"].tolist() == ["held"]
    assert "1 site(s) failed; a new schedule that lacks a site is held." in said
    assert "were written" not in said
