"""What the user says of columns and rows beats every guess."""

from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest
from forms import assert_readings, assert_same, noted, table

from gustline.forecasting.model.fitted import Fitted, Target
from gustline.forecasting.model.migrations import migrate
from gustline.reading.assembly import read
from gustline.support.errors import InputError


def described(farm):
    return {column.name: (column.role, column.unit, column.known) for column in farm.columns}


@pytest.mark.parametrize("seed", range(12))
def test_a_farm_in_disguise_is_read_back(seed):
    random, frame = np.random.default_rng(seed), table(seed=seed)
    factor, code = random.choice([-1, 10, -0.001]), random.choice([-1.5, 4242, 0.123])
    unit, per_metre = [("km/h", 3.6), ("kn", 3600 / 1852), ("m/s", 1)][seed % 3]
    frame.loc[random.choice(60, 3), ["power", "wind_speed"]] = np.nan
    export = pd.DataFrame(
        {"time": frame.time, "kind": "A", "x7": frame.power * factor, "q": frame.wind_speed * per_metre}
    ).fillna(code)
    export = pd.concat([export, export.assign(kind="B", x7=1.0)]).sample(frac=1, random_state=seed)
    said = {"column": {"x7": "power:kW", "q": f"speed:{unit}", "Power*": "ignore"}, "where": "KIND=a"}
    export = export.assign(power_mw=random.uniform(size=120))
    farm = read(export, **said, scale=1 / factor, missing=code)
    assert_same(farm, frame)
    assert (farm.target, farm.unit, len(farm.columns)) == ("x7", "kW", 1)
    assert read(export, **vars(farm.options)).options == farm.options


@pytest.mark.parametrize("pattern", ["T* ff", "ff", "* FF"])
def test_a_pattern_serves_a_fleet(pattern):
    frame = table()
    columns = {
        f"T{n} {name}": 36.0 if name == "ff" else frame.power for n in (1, 2, 3) for name in ("kW", "ff")
    }
    said = [f"{pattern}=speed:km/h", "T3 *=ignore"]
    farm = read(frame[["time"]].assign(**columns), column=said, scale=[2, "T2 kW=3"])
    assert described(farm) == {"ff": ("speed", "km/h", False)}
    assert [site.name for site in farm.sites] == ["T1", "T2"]
    np.testing.assert_allclose(farm.sites[1].inputs["ff"], 10)
    assert_readings(farm, frame.power * 2)
    assert_readings(farm, frame.power * 3, site=1)


def test_a_stated_unit_beats_the_name_and_the_size():
    frame = table().rename(columns={"power": "Power (MW)"}).assign(temperature=55.0)
    farm = read(frame, column="Power=power:kW,temperature=temperature:C", capacity="3MW")
    assert (farm.unit, farm.sites[0].capacity, farm.sites[0].inputs["temperature"][0]) == ("kW", 3000, 55)


def test_a_stated_role_beats_a_name_of_the_plan():
    frame = table().assign(limit=5000.0, availability=0.5, free=0.5)
    farm = read(frame, column=["limit=other", "availability=other"])
    assert not farm.has_plan and described(farm)["limit"][0] == "other"
    assert read(frame[["time", "power", "free"]], column="free=availability").has_plan


def test_an_observed_column_is_never_known_ahead():
    frame = table()
    frame.loc[40:, "power"] = np.nan
    assert not read(frame, column="wind_speed=observed").columns[0].known
    assert not read(frame, column="wind_speed=observed", known="wind_speed", lenient=True).columns[0].known
    with pytest.raises(InputError, match=r"is only observed. Take it from there, or from --known"):
        read(frame, column="wind_speed=observed", known="wind_speed")


def test_the_weathers_columns_can_be_restated():
    frame = table()
    weather = frame[["time"]].assign(a=-10.8, b=-14.4, junk=1.0, ff=[-5.0] + [70.0] * 59)
    said = ["a=u:km/h", "b=v:km/h", "junk=ignore", "a=observed", "ff=speed"]
    farm = read(frame[["time", "power"]], weather=weather, column=said, scale="ff=0.1", missing="ff=-5")
    assert [name for name, (_, _, known) in described(farm).items() if known] == ["ff", "b"]
    assert "junk" not in described(farm)
    np.testing.assert_allclose(farm.sites[0].inputs["speed of a/b"], 5)
    np.testing.assert_allclose(farm.sites[0].inputs["ff"][1:], 7)
    with pytest.raises(InputError, match='has issue times, so "a" is a forecast'):
        read(frame, weather=weather.assign(issue_time=frame.time[0]), column=said)


def test_an_ignored_column_is_no_site():
    assert read(table().assign(site=["A", "B"] * 30), column="site=ignore").options.site is None


def test_values_of_one_column_add_up_and_other_columns_narrow():
    frame = pd.concat(table().assign(site=site, kind=kind, power=kind) for site in "ABC" for kind in (1, 2))
    farm = read(frame, where=["site=A", "site=C", "kind=02"], target="power")
    assert [(site.name, site.readings.mean()) for site in farm.sites] == [("A", 2), ("C", 2)]


def test_remembered_options_tolerate_absent_columns():
    farm = read(table(), column="ff=speed", where="fuel=Wind", lenient=True)
    assert_same(farm, table())
    assert noted(farm, "--where leaves all its rows")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"column": "wind_sped=speed"}, 'Did you mean "wind_speed"\\? In --column'),
        ({"column": "wind_speed"}, "Write NAME=ROLE"),
        ({"column": "wind_speed=sped"}, 'Did you mean "speed"'),
        ({"column": "wind_speed=speed:kW"}, "The units of speed are m/s"),
        ({"column": "wind_speed=target"}, "Name that column in --target"),
        ({"column": "*=ignore"}, "no readings are left"),
        ({"column": "power=ignore", "target": "power"}, "ignores the target"),
        ({"column": "power=humidity", "target": "power"}, "must be power or speed"),
        ({"missing": "-99,99"}, "decimals with a point"),
        ({"missing": "ERR"}, "Give a number"),
        ({"missing": "pwer=0"}, "In --missing"),
        ({"scale": 0}, "other than zero"),
        ({"scale": "pwer=2"}, "In --scale"),
        ({"where": "fuel"}, "Write COLUMN=VALUE"),
        ({"where": "fule=Wind"}, 'Did you mean "fuel"\\? Set --where'),
        ({"where": "fuel=Wnd"}, 'no row whose "fuel" is "Wnd". Did you mean "Wind"'),
        ({"step": "15"}, "not a length of time"),
        ({"step": "7min"}, "does not divide a day"),
        ({"step": "15min"}, "can only lengthen it"),
    ],
)
def test_a_slip_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        read(table().assign(fuel="Wind"), **options)


def test_a_negative_export_names_the_scale():
    frame = table(100).assign(power=lambda rows: -rows.power)
    with pytest.raises(InputError, match="set --scale -1 to change its sign"):
        read(frame)
    assert_readings(read(frame, scale=-1), -frame.power)
    assert noted(read(frame, scale=1), "mostly negative") and noted(read(frame[:48]), "mostly negative")


def test_a_log_without_ends_is_no_history():
    minutes = np.random.default_rng(0).choice(3000, 40, replace=False)
    times = pd.Timestamp("2021-03-13") + pd.to_timedelta(np.sort(minutes), "min")
    log = pd.DataFrame({"time": times, "Alarm code": minutes % 7 * 100, "Message": "stop"})
    with pytest.raises(InputError, match="is a log of events"):
        read(log)
    farm = read([log, table()])
    assert_same(farm, table())
    assert len(farm.columns) == 1 and noted(farm, "is a log of events, and was left out")
    assert len(read([table()[["time"]].assign(status=3), table()]).columns) == 2


@pytest.mark.parametrize(
    ("name", "scale", "unit"),
    [
        *(("power_kw", 0.001, "MW"), ("power_mw", -1000, "kW"), ("power_kw", -1, "kW")),
        *(("energy_kwh", 0.001, "MWh"), ("power (%)", 0.01, "p.u."), ("功率(万kW)", 10, "MW")),
        *(("power_mw", 0.1, ""), ("energy_kwh", 6, ""), ("power_kw", [0.5, "same-unit"], "kW")),
    ],
)
def test_a_scale_changes_the_unit_with_it(name, scale, unit):
    assert read(table().rename(columns={"power": name}), scale=scale).unit == unit


def test_a_scale_changes_the_unit_of_an_input_too():
    frame = table().rename(columns={"power": "power_mw"})
    frame = frame.assign(
        **{"forecast_kw": 2000.0, "mast (km/h)": 36.0, "ws (m/s)": 100.0, "temp (K)": 2831.5}
    )
    inputs = read(frame, scale="forecast_kw=0.001,mast=0.2778,ws=0.1,temp=0.1").sites[0].inputs
    values = [inputs[name][0] for name in ("forecast_kw", "mast (km/h)", "ws (m/s)", "temp (K)")]
    assert values == pytest.approx([2, 10, 10, 10], rel=1e-3)
    with pytest.raises(InputError, match=r"no known unit.*--column"):
        read(frame, scale="mast=0.1")
    farm = read(frame, scale="mast=0.1", column="mast (km/h)=speed:km/h")
    assert farm.sites[0].inputs["mast (km/h)"][0] == pytest.approx(1)


def test_a_model_from_before_scales_changed_units_reads_as_it_did():
    frame = table().rename(columns={"power": "power_kw"})
    saved = asdict(Target.of(read(frame, scale=0.001))) | {"unit": "kW"}
    assert Target.from_json(saved).options.scale == ("0.001",)
    manifest = {"version": 1, "method": "linear", "target": saved, "notes": [], "failures": {}}
    migrate(manifest, [])
    fitted = Fitted(Target.from_json(manifest["target"]), {})
    for given in ({}, {"scale": "1e-3"}):
        assert read(frame, **fitted.reading_options_with(given)).unit == "kW"
