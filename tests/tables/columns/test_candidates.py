"""The guess of the target, where names alone would mislead."""

import numpy as np
import pandas as pd
import pytest
from forms import noted, upload

from gustline.reading.assembly import read
from gustline.support.errors import InputError

ROWS = 240
RANDOM = np.random.default_rng(0)
TIMES = pd.date_range("2021-03-13", periods=ROWS, freq="1h")
SPEED = RANDOM.weibull(2, ROWS) * 8
WIND = (np.clip((SPEED - 3) / 9, 0, 1) ** 3 * 900).round(1)
VALUES = {
    "speed": SPEED,
    "wind": WIND,
    "small wind": WIND / 50,
    "near": WIND + RANDOM.uniform(0, 40, ROWS),
    "other": RANDOM.uniform(400, 900, ROWS),
    "fixed": np.where(np.arange(ROWS) < 100, 900, 950),
    "meter": WIND.cumsum(),
    "rare": np.where(np.arange(ROWS) % 30, 0, 80),
    "zero": np.zeros(ROWS),
    "sun": np.clip(np.sin((TIMES.hour - 6) / 12 * np.pi), 0, 1) * RANDOM.uniform(50, 90, ROWS),
    "rotor": 6 + SPEED / 2,
}


def farm_of(columns):
    pairs = (column.split("=") for column in columns.split("|"))
    return read(pd.DataFrame({"time": TIMES} | {name: VALUES[kind] for name, kind in pairs}))


@pytest.mark.parametrize(
    "columns",
    [
        "Wind=wind|Thermal generation=other|PV=sun",
        "Wind=wind|Total generation=other|Solar=sun",
        "Eólica=small wind|Generación total=other",
        "Energía (MWh)=wind|Potencia instalada (MW)=other",
        "Energy (MWh)=wind|Power (MW)=fixed",
        "North (MWh)=wind|South (MWh)=meter",
        "North (MW)=wind|South (MW)=rare",
        "North (MW)=wind|South (MW)=sun",
        "North (MW)=wind|South (MW)=other|Wind speed=speed",
        "Wind onshore (MW)=wind|Wind offshore (MW)=zero",
        "TOTAL_GEN=wind|HSL_TOTAL=near|STWPF_TOTAL=near",
        "SCADAVALUE=wind|7=fixed|INTERVENTION=zero",
        "Measured & scaled=wind|Latest forecast=near|Monitored capacity=fixed|Bid indicator=other",
        "avg. Power=wind|Production minutes=near|Production kWh=near",
        "風力発電実績=wind|風力出力制御量=near|火力出力制御量=rare|火力(LNG)=other|合計=other",
        "발전량(MWh)=wind|설비용량(MW)=other",
        "X7=wind|Wind speed=speed|Nr_avg=rotor",
        "Power=wind|Wind=speed|Solar=sun",
        "Power=zero|Wind speed=speed|Code=other",
    ],
)
def test_the_first_column_is_taken_wherever_it_stands(columns):
    for order in (1, -1):
        assert farm_of("|".join(columns.split("|")[::order])).target == columns.partition("=")[0]


@pytest.mark.parametrize(
    ("columns", "offered"),
    [
        ("Output (MW)=other|X7=wind|Wind speed=speed", '"X7", "Output (MW)"'),
        ("Power (MW)=fixed|X7=wind", '"X7", "Power (MW)"'),
        ("GEN_WEST=near|SYSTEM_GEN=wind|STWPF_WEST=near|X7=other", '"SYSTEM_GEN", "GEN_WEST"'),
        ("Generation=other|Wind=small wind|Solar=sun", '"Generation", "Wind"'),
        ("Export (MW)=other|Wind (MW)=zero", '"Export (MW)", "Wind (MW)"'),
    ],
)
def test_doubt_asks_with_the_likeliest_first(columns, offered):
    with pytest.raises(InputError) as error:
        farm_of(columns)
    assert f"target: {offered}. Choose" in str(error.value)


def test_columns_that_names_rule_out_less_firmly_stay_on_the_list():
    with pytest.raises(InputError, match=r'Less likely: "X7"\.'):
        farm_of("North (MW)=other|South (MW)=other|X7=wind|X8=fixed")


def test_a_lone_column_of_power_that_hardly_changes_is_said_to():
    assert noted(farm_of("Power=fixed|Wind speed=speed"), '"Power" hardly changes')


def test_a_dead_turbine_stays_in_its_family():
    assert [site.name for site in farm_of("T1 power=zero|T2 power=wind").sites] == ["T1", "T2"]


def test_series_that_only_several_columns_tell_apart_are_sites():
    kinds = [("North", "Onshore", "A"), ("North", "Onshore", "B"), ("South", "Onshore", "A")]
    kinds += [("South", "Onshore", "B"), ("Sea", "Offshore", "A")]
    parts = [
        pd.DataFrame(
            {"time": TIMES, "Shore": shore, "Region": region, "Grid type": grid, "Measured": WIND + n}
        )
        for n, (region, shore, grid) in enumerate(kinds)
    ]
    farm = read(pd.concat(parts))
    assert {site.name: site.readings.min() for site in farm.sites} == {
        f"{region}/{grid}": n for n, (region, _, grid) in enumerate(kinds)
    }


def test_snapshots_of_a_fleet_are_joined():
    def snapshot(minute):
        rows = (f"D,1,2021/03/13 06:{minute:02d}:00,UNIT{n},{n + minute}.5\n" for n in range(9))
        return upload(f"I,1,SETTLEMENTDATE,DUID,SCADAVALUE\n{''.join(rows)}C,END,11\n", f"{minute}.csv")

    farm = read([snapshot(minute) for minute in (0, 5, 10)])
    assert (farm.target, len(farm.sites)) == ("SCADAVALUE", 9)
    assert list(farm.sites[2].readings) == [2.5, 7.5, 12.5]


PLACES = (
    "Plant|Augusta|Coalburn|Gusty Hill|Maxwell|Carbonear|Templeton|Cloudy Ridge|Speedwell|Loadstone|Errol"
    "|Kinloss|Barossa|Battersea|Rotorua|Sollefteå|Wasserburg|Stampede|Hakodate|Lagan|Benjamin|Feuchtwangen"
)


@pytest.mark.parametrize("place", PLACES.split("|"))
def test_a_place_in_the_name_does_not_hide_the_power(place):
    for name in (f"{place} power", f"{place} (MW)", f"{place.lower()}_energy_kwh", f"{place.upper()}POWER"):
        assert farm_of(f"{name}=wind|Wind speed=speed").target == name


@pytest.mark.parametrize(
    "name", ["Hydro Tasmania (MW)", "Coal Creek power", "Red Cloud output", "Forecast (MW)", "Available kW"]
)
@pytest.mark.parametrize("beside", ["Wind speed=speed", "Wind speed=speed|Amps=near", "Hertz=other"])
def test_a_power_that_is_not_taken_is_asked_about(name, beside):
    with pytest.raises(InputError, match="Set --target to") as error:
        farm_of(f"{name}=wind|{beside}")
    assert name in str(error.value)


def test_a_barred_power_that_alone_follows_the_wind_is_offered():
    with pytest.raises(InputError, match='target: "Coal Creek MW", "Aux MW"'):
        farm_of("Coal Creek MW=wind|Aux MW=other|Wind speed=speed")


def test_a_mast_with_the_power_density_gives_its_speed():
    assert farm_of("Wind speed=speed|Power density=wind|Wind power (W/m2)=wind").target == "Wind speed"


def test_kilowatts_named_like_a_time_are_no_serial_days():
    frame = pd.DataFrame({"time": TIMES, "Base real-time power (kW)": 20_000 + WIND, "Wind speed": SPEED})
    assert read(frame).target == "Base real-time power (kW)"
