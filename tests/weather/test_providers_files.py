"""Providers' files that are no plain latitude-longitude grid: WRF, projections, zips and indexes."""

import zipfile

import numpy as np
import pandas as pd
import pytest
from farms import tables

import gustline as gl
from gustline.tables.formats.loading import Upload
from gustline.weather.grids import is_gridded, read_gridded
from gustline.weather.locations import parse_locations

xr = pytest.importorskip("xarray")
pytest.importorskip("netCDF4")
TIMES = pd.date_range("2024-01-01 06:00", periods=3, freq="h")
START = pd.Timestamp("2024-01-01")
SCADA = pd.DataFrame({"time": pd.date_range(START, periods=12, freq="h"), "power": np.arange(12) % 5})


def read(*sources, at="53,-6", notes=None):
    [batch] = read_gridded(sources, parse_locations(at), [] if notes is None else notes)
    return batch


def wrf_output():
    """A westerly on a grid turned by 20 degrees. Aloft it grows with the height and along the grid's rows."""
    cos, sin = np.cos(np.radians(20)), np.sin(np.radians(20))
    y, x = np.mgrid[-3:4, -3:4] * 0.02
    north, east = 53 + x * sin + y * cos, -6 + (x * cos - y * sin) / np.cos(np.radians(53))
    floors = np.array([0.0, 50, 110, 250])
    middles = (floors[1:] + floors[:-1])[:, None, None] / 2

    def flat(values):
        return ("Time", "south_north", "west_east"), np.broadcast_to(values, (3, 7, 7))

    def aloft(values, staggered=""):
        sizes = {"Time": 3, "bottom_top": 3, "south_north": 7, "west_east": 7}
        dims = [f"{dim}_stag" if dim == staggered else dim for dim in sizes]
        return dims, np.broadcast_to(values, [size + (dim == staggered) for dim, size in sizes.items()])

    variables = {
        "Times": ("Time", TIMES.strftime("%Y-%m-%d_%H:%M:%S").to_numpy("S19")),
        "U10": flat(10 * cos),
        "V10": flat(-10 * sin),
        "T2": (*flat(283.15), {"units": "K"}),
        "COSALPHA": flat(cos),
        "SINALPHA": flat(sin),
        "HGT": flat(1200.0),
        "T": aloft(1.0),
        "U": aloft((middles / 10 + np.arange(8) - 0.5) * cos, "west_east"),
        "V": aloft((middles / 10 + np.arange(7)) * -sin, "south_north"),
        "PH": aloft(100.0, "bottom_top"),
        "PHB": aloft((1200 + floors[:, None, None]) * 9.81 - 100, "bottom_top"),
    }
    attrs = {"SIMULATION_START_DATE": "2024-01-01_00:00:00", "GRID_ID": 2}
    return xr.Dataset(variables, {"XLAT": flat(north), "XLONG": flat(east)}, attrs)


@pytest.mark.parametrize("lacking", [[], ["COSALPHA", "SINALPHA"]])
def test_wrf_output_is_a_run_with_winds_to_the_east_and_north(tmp_path, lacking):
    wrf_output().drop_vars(lacking).to_netcdf(tmp_path / "wrfout_d02")
    batch = read(tmp_path / "wrfout_d02")
    rows = batch.records
    assert (batch.source, batch.delay, set(rows.issued)) == ("wrf-d02", 8 * 3600, {START.timestamp()})
    assert set(rows.seconds) == {time.timestamp() for time in TIMES}
    for name, expected in {"u10": 10, "v10": 0, "v100": 0, "temperature_2m": 10}.items():
        assert rows.values[name] == pytest.approx([expected] * 27, abs=0.02)
    assert np.sort(rows.values["u100"]) == pytest.approx(np.repeat([12, 13, 14], 9), abs=0.02)


def test_one_time_of_wrf_and_two_places():
    rows = read(wrf_output().isel(Time=0), at="a=53,-6;b=53.02,-5.97").records
    assert set(rows.seconds) == {TIMES[0].timestamp()}
    assert 9 < len(rows) < 18
    assert rows.values["u10"] == pytest.approx(10)


def test_a_long_wrf_simulation_is_no_forecast():
    notes = []
    hindcast = wrf_output().assign_attrs(SIMULATION_START_DATE="2023-06-01_00:00:00")
    assert read(hindcast, notes=notes).records.issued is None
    assert [each.code for each in notes] == ["no-issue-times"]


def test_wrf_refusals():
    good = wrf_output()
    for source, text in [
        (good.assign_coords(XLAT=good["XLAT"] + xr.DataArray([0, 0, 0.1], dims="Time")), "nest moves"),
        (good.assign_attrs(SIMULATION_START_DATE="soon"), "times cannot be read"),
        (good.drop_vars("Times"), "times cannot be read"),
        (good.drop_vars(["U10", "U"]), "has no wind"),
    ]:
        with pytest.raises(gl.InputError, match=text):
            read(source)


def projected(mapping, x, y, units="m", kind=("projection_x_coordinate", "projection_y_coordinate")):
    """10 m/s along the grid's x axis."""
    winds = {
        f"{axis}_wind_10m": (
            ("time", "across", "along"),
            np.full((3, len(y), len(x)), speed),
            {"standard_name": f"{axis}_wind", "grid_mapping": "crs"},
        )
        for axis, speed in (("x", 10.0), ("y", 0.0))
    }
    axes = {
        "along": ("along", x, {"standard_name": kind[0], "units": units}),
        "across": ("across", y, {"standard_name": kind[1], "units": units}),
    }
    return xr.Dataset(winds | {"crs": ((), 0, mapping)}, axes | {"time": TIMES})


AROUND = np.arange(-3.0, 4)
POLAR = {
    "grid_mapping_name": "polar_stereographic",
    "latitude_of_projection_origin": 90.0,
    "straight_vertical_longitude_from_pole": -36.0,
    "scale_factor_at_projection_origin": 1.0,
    "earth_radius": 6371000.0,
}


@pytest.mark.parametrize(("units", "factor"), [("m", 1000), ("km", 1)])
def test_a_projected_grid_is_placed_by_its_mapping(units, factor):
    pytest.importorskip("pyproj")
    from_pole = 2 * 6371 * np.tan(np.radians(90 - 53) / 2)  # km; the farm is 30 degrees east of the y axis
    x, y = from_pole / 2 + 2 * AROUND, -from_pole * np.sqrt(3) / 2 + 2 * AROUND
    values = read(projected(POLAR, x * factor, y * factor, units)).records.values
    assert (values["latitude"].mean(), values["longitude"].mean()) == pytest.approx((53, -6), abs=0.001)
    assert (values["u10"].mean(), values["v10"].mean()) == pytest.approx((8.66, -5), abs=0.01)


def test_a_rotated_pole():
    pytest.importorskip("pyproj")
    mapping = {
        "grid_mapping_name": "rotated_latitude_longitude",
        "grid_north_pole_latitude": 37.0,
        "grid_north_pole_longitude": 174.0,
    }
    grid = projected(mapping, AROUND / 20, AROUND / 20, "degrees", ("grid_longitude", "grid_latitude"))
    values = read(grid).records.values
    assert (values["latitude"].mean(), values["longitude"].mean()) == pytest.approx((53, -6), abs=0.001)


@pytest.mark.parametrize("name", ["flat_earth", "lambert_conformal_conic"])
def test_an_unknown_or_incomplete_mapping_is_named(name):
    pytest.importorskip("pyproj")
    with pytest.raises(gl.InputError, match='grid mapping "crs" is incomplete or unknown'):
        read(projected({"grid_mapping_name": name}, AROUND, AROUND))


def small_grid(path, **variables):
    coordinates = {"valid_time": TIMES, "latitude": [53.0, 53.25], "longitude": [-6.0, -5.75]}
    arrays = {name: (tuple(coordinates), np.full((3, 2, 2), value)) for name, value in variables.items()}
    xr.Dataset(arrays, coordinates).to_netcdf(path)
    return path


def test_a_zip_of_grids(tmp_path):
    path = tmp_path / "download.zip"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(small_grid(tmp_path / "a.nc", tp=0.0), "accum.nc")
        archive.write(small_grid(tmp_path / "b.nc", u100=3.0, v100=4.0), "data/instant.nc")
        archive.writestr("provenance.json", "{}")
    for given in (path, Upload("download.zip", path.read_bytes())):
        farm = gl.read(SCADA, weather=given, location="53,-6")
        assert farm.to_frame()["speed of u100/v100"].dropna().tolist() == [5] * 3
        assert any("provenance.json" in note for note in farm.notes)
    with pytest.raises(gl.InputError, match="damaged"):
        gl.read(SCADA, weather=Upload("cut.zip", path.read_bytes()[:-200]), location="53,-6")
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("weather.csv", "time,wind_speed\n")
    assert not is_gridded(path)


def test_indexes_beside_the_files_are_skipped(tmp_path):
    small_grid(tmp_path / "run.nc", u100=3.0, v100=4.0)
    (tmp_path / "run.nc.idx").write_text("1:0:d=2024010100:UGRD:10 m above ground:anl:\n")
    (tmp_path / "run.index").write_text('{"param": "100u", "_offset": 0}\n')
    for given in (tmp_path, tmp_path / "run*", sorted(tmp_path.iterdir())):
        assert len(gl.read(SCADA, weather=given, location="53,-6").weather) == 1
    with pytest.raises(gl.InputError, match="only the index"):
        gl.read(SCADA, weather=tmp_path / "*.idx")


def test_a_model_that_learnt_a_source_with_no_delay_keeps_none(tmp_path):
    scada, weather = tables(days=20)
    model = gl.Forecaster("power-curve").fit(
        gl.read(
            scada, weather={"own": weather.assign(issue_time=weather["issue_time"] + pd.Timedelta("30min"))}
        )
    )
    grid = xr.load_dataset(small_grid(tmp_path / "grid.nc", u100=3.0, v100=4.0))
    grid.assign_coords(forecast_reference_time=START).to_netcdf(tmp_path / "run.nc")
    given = {"weather": {"own": tmp_path / "run.nc"}, "location": "53,-6"}
    assert gl.read(scada, **given).weather[0].delay == 8 * 3600
    assert gl.read(scada, **model.fitted.reading_options | given).weather[0].delay == 0
