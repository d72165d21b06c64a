"""Which files are one source, several sources, or several sites' weather."""

import json

import numpy as np
import pandas as pd
import pytest
from forms import noted

import gustline as gl
from gustline.tables.formats.loading import Upload

TIMES = pd.date_range("2024-01-01", periods=48, freq="h")
HISTORY = pd.DataFrame({"time": TIMES, "power": np.arange(48.0)})
FLEET = pd.concat([HISTORY.assign(site=name) for name in ("1", "2")])


def file(name, table):
    return Upload(name, table.to_csv(index=False).encode())


def series(name, wind, rows=slice(None), column="ws"):
    return file(name, pd.DataFrame({"time": TIMES, column: wind})[rows])


def runs(name, wind, hours):
    issued = np.repeat(TIMES[hours], 12)
    valid = issued + pd.to_timedelta(np.tile(np.arange(12), len(hours)), "h")
    return file(name, pd.DataFrame({"issue_time": issued, "time": valid, "ws": wind}))


def sources(*files, history=HISTORY, **options):
    return [source.name for source in gl.read(history, weather=list(files), **options).weather]


def test_files_that_continue_each_other_are_one_source():
    assert len(sources(series("january.csv", 5, slice(30)), series("later.csv", 5, slice(24, None)))) == 1
    assert sources(*(runs(f"run_20240101{h:02d}.csv", h + 1, [h]) for h in (0, 6, 12))) == ["run"]
    assert sources(runs("nwp_00z.csv", 4, [0, 24]), runs("nwp_12z.csv", 8, [12, 36])) == ["nwp"]
    assert sources(series("f1.csv", 4, slice(24)), series("f2.csv", 8, slice(12, 36))) == ["f"]


def test_files_that_disagree_are_different_sources():
    farm = gl.read(HISTORY, weather=[series("a.csv", 4), series("b.csv", 8, slice(10, None))])
    assert {name: values[20] for name, values in farm.sites[0].inputs.items()} == {"a: ws": 4, "b: ws": 8}
    assert sources(runs("a.csv", 4, [0, 12, 24]), runs("b.csv", 8, [6, 18, 30])) == ["a", "b"]
    assert sources(series("icon.csv", 4, slice(24)), series("gfs.csv", 8, slice(24, None))) == ["icon", "gfs"]
    assert sources(series("x/w.csv", 4), series("y/w.csv", 8)) == ["x", "y"]
    assert sources(series("a.csv", 4, column="ws80"), series("b.csv", 8, column="ws100")) == ["a", "b"]


def test_one_table_may_hold_two_providers():
    table = pd.DataFrame({"time": TIMES, "ecmwf wind speed": 4.0, "gfs wind speed": 8.0})
    assert sources(table) == ["ecmwf", "gfs"]


def test_components_in_files_of_their_own_make_one_wind():
    farm = gl.read(HISTORY, weather=[series("u.csv", 3, column="u"), series("v.csv", 4, column="v")])
    assert farm.sites[0].inputs["speed of u/v"][0] == 5


@pytest.mark.parametrize(
    "names", [("wf2.csv", "wf1.csv"), ("2/w.csv", "1/w.csv"), ("s02_2024.csv", "s01_2024.csv")]
)
def test_names_say_which_site(names):
    farm = gl.read(FLEET, weather=[series(names[0], 8), series(names[1], 4)])
    assert [site.inputs["ws"][0] for site in farm.sites] == [4, 8]


def test_numbered_parts_are_not_sites():
    farm = gl.read(FLEET, weather=[series("w1.csv", 4, slice(24)), series("w2.csv", 8, slice(24, None))])
    assert [site.inputs["ws"][[0, 47]].tolist() for site in farm.sites] == [[4, 8], [4, 8]]


def test_in_a_fleet_unclear_names_are_asked_about():
    files = [series("north.csv", 4), series("south.csv", 8)]
    with pytest.raises(
        gl.InputError, match=r"north.csv and south.csv.*file.s site in --weather.*file.s provider"
    ):
        gl.read(FLEET, weather=files)
    by_site = gl.read(FLEET, weather=dict(zip("21", files, strict=True)))
    assert [site.inputs["ws"][0] for site in by_site.sites] == [8, 4]
    assert len(gl.read(FLEET, weather=dict(zip("ab", files, strict=True))).weather) == 2


def test_folders_names_and_delays(tmp_path):
    for name, wind in (("one", 4), ("two", 8)):
        (tmp_path / name).mkdir()
        (tmp_path / name / "README.txt").write_text("not weather")
        for hour in (0, 12):
            (tmp_path / name / f"20240101{hour:02d}.csv").write_bytes(runs("", wind, [hour]).content)
    given = [tmp_path / "one", f"paid={tmp_path / 'two'}"]
    farm = gl.read(HISTORY, weather=given, weather_delay="2h,paid=5h")
    arrivals = {
        name: ((own.usable - farm.start) // 3600).tolist() for name, own in farm.sites[0].runs.items()
    }
    assert arrivals == {"one": [2, 14], "paid": [5, 17]}
    with pytest.raises(gl.InputError, match=r'names "free", but the sources are'):
        gl.read(HISTORY, weather=given, weather_delay="free=1h")


def grid(latitudes=(54.0, 54.5, 55.0), longitudes=(359.5, 0.0, 0.5)):
    places = pd.MultiIndex.from_product([latitudes, longitudes, TIMES], names=["lat", "lon", "time"])
    table = places.to_frame(index=False)
    return table.assign(ws=10 + 2 * (table["lat"] - 54.5) + (table["lon"] + 180) % 360 - 180)


def test_points_around_the_farm():
    inputs = gl.read(HISTORY, weather=grid(), location=(54.45, -0.1)).sites[0].inputs
    expected = {"ws": 10, "ws to the N": 11, "ws to the W": 9.5, "ws to the SE": 9.5, "ws over the area": 10}
    assert {name: inputs[name][0] for name in expected} == expected
    fleet = gl.read(FLEET, weather=grid(), location=["1=54,0.5", "2=55,-0.5"])
    assert [site.inputs["ws"][0] for site in fleet.sites] == [9.5, 10.5]


@pytest.mark.parametrize(
    ("location", "message"),
    [
        (None, "9 points.*--location"),
        ("0.1,54.5", "km from --location"),
        ("54;1", "not a place"),
        ("95,1", "Earth"),
    ],
)
def test_a_point_is_never_guessed(location, message):
    with pytest.raises(gl.InputError, match=message):
        gl.read(HISTORY, weather=grid(), location=location)


def test_an_ensemble_becomes_its_mean_spread_and_quantiles():
    members = [
        pd.DataFrame({"time": TIMES, "member": number, "ws": wind, "direction": degrees})
        for number, (wind, degrees) in enumerate([(4.0, 350), (8.0, 30)])
    ]
    farm = gl.read(HISTORY, weather=pd.concat(members))
    found = {name: values[0] for name, values in farm.sites[0].inputs.items()}
    departures = {f"members at {level}% of ws": 4 * (level - 50) / 100 for level in (10, 30, 50, 70, 90)}
    assert found == pytest.approx({"ws": 6, "direction": 10, "spread of ws": 2} | departures)
    assert noted(farm, "2 members")


def test_hornsea_is_two_sources_at_the_farm(real_data):
    folder = real_data / "hornsea1"
    files = sorted(folder.glob("*_part*.csv.gz"))
    history = pd.DataFrame(
        {"time": pd.date_range("2024-10-04", periods=200, freq="30min", tz="UTC"), "power": 1.0}
    )
    farm = gl.read(history, weather=files, location="53.935,1.8645")
    assert list(farm.sites[0].runs) == ["DWD_ICON-EU", "NCEP_GFS"]
    for (name, own), path in zip(farm.sites[0].runs.items(), files[::2], strict=True):
        table = pd.read_csv(path).query("ref_datetime == '2024-10-04T06:00:00Z' and latitude == 53.935")
        first = own.offset[own.issued == pd.Timestamp("2024-10-04T06:00Z").timestamp()][0]
        found = own.values[f"{name}: WindSpeed:100"][first : first + 20 : 2]
        np.testing.assert_allclose(found, table["WindSpeed:100"][:10])


def test_each_gefcom2012_farm_gets_its_own_file(real_data):
    files = sorted((real_data / "gefcom2012").glob("windforecasts_*"))[:3]
    farm = gl.read(pd.read_csv(real_data / "gefcom2012" / "train.csv.gz").iloc[:500, :4], weather=files)
    first = [pd.read_csv(path, nrows=1)["ws"][0] for path in files]
    assert [site.dated["ws"].values["ws"][0] for site in farm.sites] == first


def test_weather_that_a_pattern_put_among_the_history(tmp_path):
    for each in (file("scada.csv", HISTORY), series("w1.csv", 4), series("w2.csv", 8), runs("r.csv", 4, [0])):
        (tmp_path / each.name).write_bytes(each.content)
    for stray, weather in (("w2.csv", tmp_path / "w1.csv"), ("r.csv", None)):
        with pytest.raises(gl.InputError, match=rf"{stray}: is a weather forecast.*quote the pattern"):
            gl.read([tmp_path / "scada.csv", tmp_path / stray], weather=weather)
    assert "ws" in gl.read([tmp_path / "scada.csv", tmp_path / "w2.csv"]).sites[0].inputs  # a mast's


def test_a_replys_locations_go_to_sites_of_their_numbers_only():
    hours = {"time": TIMES.strftime("%Y-%m-%dT%H:%M").tolist()}
    head = {"longitude": 5, "utc_offset_seconds": 0, "hourly_units": {"wind_speed_100m": "m/s"}}
    places = [
        head | {"latitude": 50 + n, "hourly": hours | {"wind_speed_100m": [4 + n] * 48}} for n in (0, 1)
    ]
    reply = Upload("reply.json", json.dumps(places).encode())
    with pytest.raises(gl.InputError, match=r"--location for .*=53\.9,1\.86"):
        gl.read(FLEET, weather=reply)
    farm = gl.read(FLEET.replace({"site": {"2": "0"}}), weather=reply)
    assert [site.inputs["wind_speed_100m"][0] for site in farm.sites] == [4, 5]
