import numpy as np
import pandas as pd
import pytest

from gustline.support.errors import InputError
from gustline.tables.formats.loading import Upload
from gustline.weather.grids import is_gridded, read_gridded
from gustline.weather.locations import parse_locations

xr = pytest.importorskip("xarray")
START, HOUR = 1704067200, 3600
AXES = {"latitude": np.arange(56.0, 49, -1), "longitude": np.arange(350.0, 358)}


def dataset(variables, attrs=(), **coords):
    """Each variable is a function of the dataset of coordinates, and spans them all."""
    bare = xr.Dataset(coords=coords | AXES, attrs=dict(attrs))
    zero = xr.DataArray(np.zeros(tuple(bare.sizes.values())), dims=tuple(bare.sizes))
    return bare.assign({name: (zero + make(bare)).drop_attrs() for name, make in variables.items()})


def hours(count, first=0):
    return pd.date_range("2024-01-01", periods=first + count, freq="h")[first:]


def read(*sources, at="53,-6", notes=None):
    return read_gridded(sources, parse_locations(at), [] if notes is None else notes)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_an_ensemble_by_run_and_lead_in_zarr_reads_only_the_farms_chunks(tmp_path):
    def wind(d):
        return d.init_time.dt.hour + d.lead_time / np.timedelta64(10, "h") + d.ensemble_member * 20

    store = tmp_path / "store"
    dataset(
        {"wind_u_100m": wind, "precipitation_surface": wind},
        {"dataset_id": "noaa-gefs-forecast-35-day", "attribution": "By someone."},
        init_time=hours(2),
        ensemble_member=[0, 1],
        lead_time=pd.to_timedelta([0, 3], "h"),
    ).to_zarr(store, encoding={"wind_u_100m": {"chunks": (2, 2, 2, 7, 2)}}, zarr_format=2)
    (store / "wind_u_100m" / "0.0.0.0.0").write_bytes(b"far from the farm")
    assert is_gridded(store)
    [batch] = read(store)
    rows = batch.records
    assert (batch.source, batch.delay, batch.credit) == ("noaa-gefs-forecast-35-day", 6 * HOUR, "By someone.")
    assert (len(rows), set(rows.values)) == (72, {"u100", "latitude", "longitude", "member"})
    expected = (rows.issued - START + (rows.seconds - rows.issued) / 10) / HOUR + 20 * rows.values["member"]
    assert rows.values["u100"] == pytest.approx(expected)
    assert set(rows.values["longitude"]) == {-7, -6, -5}


def test_both_layouts_of_era5_join():
    old = dataset(
        {"u100": lambda d: (d.latitude / 7).where((d.expver == 1) == (d.time.dt.hour == 0))},
        {"history": "by grib_to_netcdf-2.25"},
        time=hours(2),
        expver=[1, 5],
    )
    old["u100"].encoding = {"dtype": "int16", "scale_factor": 0.001, "add_offset": 5.0, "_FillValue": -32767}
    new = dataset(
        {"u100": lambda d: d.latitude / 7}, {"GRIB_centre": "ecmf"}, valid_time=hours(2, 2), number=0
    )
    new["u100"].attrs["GRIB_dataType"] = "an"
    notes = []
    [batch] = read(Upload("old.nc", bytes(old.to_netcdf(engine="scipy"))), new, notes=notes)
    rows = batch.records
    assert (batch.source, rows.issued, len(rows), "member" in rows.values) == ("era5", None, 36, False)
    assert rows.values["u100"] == pytest.approx(rows.values["latitude"] / 7, abs=0.001)
    assert len(notes) == 1
    assert "reanalysis" in str(notes[0])


def test_a_run_by_step_with_a_height_axis():
    data = dataset(
        {"u": lambda d: d.heightAboveGround / 10, "other": lambda d: 36},
        time=hours(1)[0],
        step=pd.to_timedelta([6], "h"),
        heightAboveGround=[80.0, 100.0, 1000.0],
    )
    data["other"].attrs = {"standard_name": "wind_speed", "units": "km/h"}
    data["v"] = data["u"].rename(heightAboveGround="isobaricInhPa")
    [batch] = read(data, at="a=56,-10;b=50,-3")
    rows = batch.records
    assert (len(rows), set(rows.issued), set(rows.seconds)) == (8, {START}, {START + 6 * HOUR})
    found = {name: rows.values[name][0] for name in rows.units}
    assert found == pytest.approx({"u80": 8, "u100": 10, "wind_speed_80m": 10, "wind_speed_100m": 10})


def test_a_rotated_mesh():
    y, x = np.mgrid[-3:4, -3:4] * 0.02
    angle = np.radians(30)
    north = 53 + x * np.sin(angle) + y * np.cos(angle)
    east = -6 + (x * np.cos(angle) - y * np.sin(angle)) / np.cos(np.radians(53))
    winds = {
        f"{axis}_wind_10m": (("time", "y", "x"), np.full((1, 7, 7), speed), {"standard_name": f"{axis}_wind"})
        for axis, speed in (("x", 10.0), ("y", 0.0))
    }
    mesh = xr.Dataset(winds, {"time": hours(1), "lat": (("y", "x"), north), "lon": (("y", "x"), east)})
    values = read(mesh)[0].records.values
    assert values["u10"] == pytest.approx([8.66] * 9, abs=0.01)
    assert values["v10"] == pytest.approx([5] * 9, abs=0.01)


def test_a_point_that_is_already_chosen_needs_no_location():
    point = dataset({"si10": lambda d: d.latitude / 10}, time=hours(2)).sel(latitude=52, longitude=354)
    rows = read(point, at=None)[0].records
    assert (rows.values["wind_speed_10m"].tolist(), rows.values["longitude"].tolist()) == (
        [5.2] * 2,
        [-6] * 2,
    )
    with pytest.raises(InputError, match="outside"):
        read(point)


def test_refusals():
    good = dataset({"u10": lambda d: 1}, time=hours(2))
    for source, text in [
        (good.rename(u10="tp"), 'no wind.*only "tp"'),
        (good.isel(time=0, drop=True), "has no times"),
        (good.rename(latitude="y", longitude="x"), "give it latitude and longitude"),
        (good.expand_dims(scenario=2), 'varies along "scenario"'),
        (good * np.nan, "missing at every point"),
        (Upload("cut.nc", b"\x89HDF\r\n\x1a\n" + bytes(99)), r"cut\.nc: cannot be read as NetCDF"),
    ]:
        with pytest.raises(InputError, match=text):
            read(source)


@pytest.mark.parametrize(
    ("file", "at", "name", "column", "issued"),
    [
        ("2021-2023.nc", "8,55.6", "v100", "v100", None),
        ("ERA5_example_data.nc", "52.5,13.3", "u100", "u100", None),
        ("gfs_0p25.nc", "32.2,-110.5", "si10", "wind_speed_10m", 1563148800),
    ],
)
def test_real_files_give_the_values_of_xarray(real_data, file, at, name, column, issued):
    path = real_data / "weather" / "netcdf" / file
    rows = read(path, at=at)[0].records
    with xr.open_dataset(path) as data:
        where = {axis: xr.DataArray(rows.values[axis]) for axis in ("latitude", "longitude")}
        where[data[name].dims[0]] = xr.DataArray(rows.seconds.astype("datetime64[s]"))
        assert np.array_equal(rows.values[column], data[name].load().sel(where, method="nearest"))
        assert len(np.unique(rows.seconds)) == len(data[name])
    assert (None if rows.issued is None else rows.issued[0]) == issued
