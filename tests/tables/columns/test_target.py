import pandas as pd
import pytest
from forms import assert_readings, hours, lines, read_text, table

from gustline.reading.assembly import read
from gustline.support.errors import InputError


def with_columns(names):
    return pd.DataFrame({"time": hours(4)} | {name: [i + 0.5] * 4 for i, name in enumerate(names.split("|"))})


@pytest.mark.parametrize(
    ("names", "target", "quantity"),
    [
        ("Theoretical power|Reactive power|Forecast power|Solar (MW)|Active power", "Active power", "power"),
        ("Energy Export (kWh)|Power (kW)|Power, Maximum (kW)", "Power (kW)", "power"),
        ("Other [MW]|Wind [MW]", "Wind [MW]", "power"),
        ("TARGETVAR|U10|V10", "TARGETVAR", "power"),
        ("North Ridge", "North Ridge", "power"),
        ("Wind speed|Wind speed std|Direction", "Wind speed", "speed"),
    ],
)
def test_guesses(names, target, quantity):
    farm = read(with_columns(names))
    assert (farm.target, farm.quantity) == (target, quantity)


@pytest.mark.parametrize(
    "names", ["north power|south power", "ws40m|ws80m", "Power L1|Power L2", "Spd40|Spd80"]
)
def test_several_candidates_are_listed(names):
    with pytest.raises(InputError, match='"{}", "{}". Choose one with --target'.format(*names.split("|"))):
        read(with_columns(names))


@pytest.mark.parametrize("name", ["Theoretical power", "Solar (MW)", "Forecast (MW)", "Reactive power"])
def test_what_is_never_guessed_can_be_named(name):
    with pytest.raises(InputError, match="--target"):
        read(with_columns(name))
    assert read(with_columns(name), target=name.upper()).target == name


def test_a_named_target_must_hold_readings():
    frame = table().assign(empty=None, remark="fine")
    for name, message in (("empty", "no readings"), ("remark", "numbers"), ("powr", 'Did you mean "power"')):
        with pytest.raises(InputError, match=message):
            read(frame, target=name)


@pytest.mark.parametrize(
    ("names", "target", "sites"),
    [
        ("T01_power|T02_power", "power", ["T01", "T02"]),
        ("WTG 1 Power (kW)|WTG 2 Power (kW)", "Power (kW)", ["WTG 1", "WTG 2"]),
        ("power_9|power_10", "power", ["9", "10"]),
        ("1号风机功率|2号风机功率", "功率", ["1号风机", "2号风机"]),
        ("Turbine A (kW)|Turbine B (kW)", "power (kW)", ["Turbine A", "Turbine B"]),
        ("WTG01|WTG02", "power", ["WTG01", "WTG02"]),
    ],
)
def test_turbines_side_by_side_are_sites(names, target, sites):
    farm = read(with_columns(names))
    assert (farm.target, [site.name for site in farm.sites]) == (target, sites)
    assert [site.readings[0] for site in farm.sites] == [0.5, 1.5]
    again = read(with_columns(names), **vars(farm.options))
    assert (again.target, [site.name for site in again.sites]) == (target, sites)


def test_each_turbine_keeps_its_own_inputs():
    frame = with_columns("T1 power|T1 wind speed|T2 power|T2 wind speed|T2m")
    first, second = read(frame).sites
    assert {name: values[0] for name, values in second.inputs.items()} == {"wind speed": 3.5, "T2m": 4.5}
    assert first.inputs["wind speed"][0] == 1.5
    assert len(read(frame, target="T1 power").sites) == 1


def test_a_header_of_two_rows():
    farm = read_text(
        lines("Time,T1,,T2,\n,Power,Wind speed,Power,Wind speed\n,kW,m/s,kW,m/s", hours(3), ["1,2,3,4"] * 3)
    )
    assert [(s.name, s.readings[0], s.inputs["Wind speed"][0]) for s in farm.sites] == [
        ("T1", 1, 2),
        ("T2", 3, 4),
    ]
    assert farm.unit == "kW"


def test_a_wildcard_names_the_sites():
    farm = read(with_columns("north power|south power"), target="* power")
    assert (farm.target, [site.name for site in farm.sites]) == ("power", ["north", "south"])


def test_a_list_of_tags_becomes_columns():
    frame = table()
    farm = read(frame.melt("time", var_name="tag"))
    assert_readings(farm, frame.power)
    assert [column.name for column in farm.columns] == ["wind_speed"]
    assert len(farm.notes) == 1
