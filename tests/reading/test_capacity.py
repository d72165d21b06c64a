import pytest
from forms import noted, table

from gustline.reading.assembly import read
from gustline.support.errors import InputError


def capacity(given, name="power", scale=1.0, **shape):
    frame = table(**shape)
    return read(frame[["time"]].assign(**{name: frame.power * scale}), capacity=given)


@pytest.mark.parametrize(
    ("given", "name", "scale", "expected"),
    [
        ("3MW", "power_kw", 1, 3000),
        ("3000 kw", "Power (MW)", 1e-3, 3),
        ("3,5 MW", "Power (W)", 1e3, 3.5e6),
        ("18MW", "energy_kwh", 1, 3000),
        (3000, "power", 1, 3000),
        ("3000", "power_kw", 1, 3000),
        ("3MW", "power", 1, 3000),
        ("50MW", "power", 1 / 3000, 1),
        ("50MW", "power (%)", 1 / 30, 100),
    ],
)
def test_conversion(given, name, scale, expected):
    assert capacity(given, name, scale, step="10min").sites[0].capacity == pytest.approx(expected)


def test_an_inferred_unit_is_noted_and_serves_a_calm_week_too():
    farm = capacity("3MW")
    assert noted(farm, "shows it to be kW")
    assert farm.unit == farm.options.unit == "kW"
    assert read(table(), capacity="3MW", scale=0.01, unit=farm.options.unit).sites[0].capacity == 3000


def test_an_unknown_unit_that_the_readings_do_not_settle():
    with pytest.raises(InputError, match="Set --unit"):
        capacity("30MW")


def test_a_capacity_that_the_readings_contradict():
    with pytest.raises(InputError, match="--capacity 3 is 3 kW, but the readings reach 2,99"):
        capacity("3", "power_kw")
    with pytest.raises(InputError, match="readings reach"):
        capacity("3GW", "power_kw", rows=1000)


@pytest.mark.parametrize("given", ["big", "0", "-2MW", "3MWh", "3,000kW", float("nan"), "1e999", "=3"])
def test_what_is_no_capacity(given):
    with pytest.raises(InputError, match="--capacity"):
        capacity(given)


def test_by_site():
    frame = table().assign(site=["a", "b", "c"] * 20).rename(columns={"power": "power_kw"})
    assert [s.capacity for s in read(frame, capacity="a=3MW, B=4000").sites] == [3000, 4000, None]
    frame.loc[frame.site == "c", "power_kw"] *= 10
    assert [s.capacity for s in read(frame, capacity="3MW").sites] == [3000, 3000, None]
