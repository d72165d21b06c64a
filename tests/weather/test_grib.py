import bz2
import sys

import numpy as np
import pytest

from gustline.support.errors import InputError
from gustline.tables.formats.loading import Upload
from gustline.weather.grids import is_gridded, read_gridded
from gustline.weather.locations import parse_locations

codes = pytest.importorskip("eccodes")
START, HOUR = 1704067200, 3600


def corners(north, west, south, east, step):
    return {
        "Ni": round((east - west) / step) + 1,
        "Nj": round((north - south) / step) + 1,
        "latitudeOfFirstGridPointInDegrees": north,
        "longitudeOfFirstGridPointInDegrees": west,
        "latitudeOfLastGridPointInDegrees": south,
        "longitudeOfLastGridPointInDegrees": east,
        "iDirectionIncrementInDegrees": step,
        "jDirectionIncrementInDegrees": step,
    }


GLOBE, PATCH = corners(90, 0, -90, 358, 2), corners(56, 0, 50, 6, 1)


def message(name, value, grid=PATCH, sample="regular_ll_sfc_grib2", **keys):
    """`value` is a number, or a function of latitude and longitude."""
    handle = codes.codes_grib_new_from_samples(sample)
    for key, each in (grid | {"dataDate": 20240101, "dataTime": 0} | keys | {"shortName": name}).items():
        codes.codes_set(handle, key, each)
    codes.codes_set(handle, "bitsPerValue", 24)
    size = grid["Ni"] * grid["Nj"] if grid else codes.codes_get(handle, "numberOfDataPoints")
    codes.codes_set_values(handle, np.full(size, 0.0 if callable(value) else float(value)))
    if callable(value):
        codes.codes_set_values(
            handle, value(*(codes.codes_get_array(handle, k) for k in ("latitudes", "longitudes")))
        )
    content = codes.codes_get_message(handle)
    codes.codes_release(handle)
    return content


def read(*files, at="53,3", notes=None):
    uploads = [Upload(f"file{number}", content) for number, content in enumerate(files)]
    return read_gridded(uploads, parse_locations(at), [] if notes is None else notes)


def test_files_of_one_model_join_across_the_meridian(tmp_path):
    def field(north, east):
        return north / 10 + east / 1000

    gfs = {"grid": GLOBE, "centre": 7, "generatingProcessIdentifier": 96}
    [batch] = read(
        message("10u", field, **gfs | {"generatingProcessIdentifier": 81}),
        bz2.compress(message("10u", 2, step=3, **gfs) + message("2t", 283.15, step=3, **gfs)),
        message("10u", 3, dataTime=600, step=3, **gfs) + message("tcc", 1, **gfs),
        at="53.9,-0.3",
    )
    rows = batch.records
    assert (batch.source, batch.delay, rows.units) == (
        "gfs",
        5 * HOUR,
        {"u10": "m/s", "temperature_2m": "°C"},
    )
    assert ((rows.issued[::9] - START) // HOUR).tolist() == [0, 0, 6]
    assert ((rows.seconds[::9] - START) // HOUR).tolist() == [0, 3, 9]
    north, east = rows.values["latitude"][:9], rows.values["longitude"][:9]
    assert (set(north), set(east)) == ({52, 54, 56}, {-2, 0, 2})
    assert rows.values["u10"] == pytest.approx([*field(north, east % 360), *[2] * 9, *[3] * 9], abs=1e-4)
    assert rows.values["temperature_2m"][9:18] == pytest.approx(10, abs=1e-4)


def test_centres_members_and_means_stay_apart():
    gefs = {"centre": 7, "generatingProcessIdentifier": 107}
    member = gefs | {"productDefinitionTemplateNumber": 1}
    derived = gefs | {"productDefinitionTemplateNumber": 2}
    members, mean, icon = read(
        message("10u", 4, **member, number=0) + message("10u", 6, **member, number=1),
        message("10u", 5, **derived, derivedForecast=0),
        message("10u", 1, **derived, derivedForecast=2) + message("10v", 7, **derived, derivedForecast=2),
        message("10u", 8, centre=78, generatingProcessIdentifier=2),
    )
    assert (members.source, mean.source, icon.source) == ("gefs-ens", "gefs-ens-mean", "icon-eu")
    assert np.array_equal(members.records.values["u10"], 4 + 2 * members.records.values["member"])
    assert set(mean.records.values["u10"]) == {5}
    assert mean.records.values["wind_speed_10m_spread"] == pytest.approx([5] * 9)


def test_reanalysis_in_grib_1_with_missing_points():
    def coast(north, east):
        return np.where(east > 3, 9999, 5.0)

    notes = []
    [batch] = read(
        message("100u", coast, sample="regular_ll_sfc_grib1", marsClass="ea", bitmapPresent=1), notes=notes
    )
    values = batch.records.values
    assert (batch.source, batch.records.issued) == ("era5", None)
    assert np.array_equal(values["u100"], np.where(values["longitude"] > 3, np.nan, 5), equal_nan=True)
    assert "flatters" in str(notes[0])


def test_winds_along_a_projected_grid_are_turned():
    # On a polar stereographic grid, the x axis is turned clockwise by the longitude from its own meridian.
    grid = {"Ni": 30, "Nj": 30, "DxInMetres": 20000, "DyInMetres": 20000, "jScansPositively": 1}
    grid |= {"latitudeOfFirstGridPointInDegrees": 55, "longitudeOfFirstGridPointInDegrees": 25}
    grid |= {"orientationOfTheGridInDegrees": 0, "LaDInDegrees": 60, "resolutionAndComponentFlags": 8}
    sample = "polar_stereographic_sfc_grib2"
    [batch] = read(message("10u", 10, grid, sample) + message("10v", 0, grid, sample), at="56,30")
    values = batch.records.values
    assert values["u10"] == pytest.approx(10 * np.cos(np.radians(values["longitude"])), abs=0.01)
    assert values["v10"] == pytest.approx(-10 * np.sin(np.radians(values["longitude"])), abs=0.01)


def test_a_reduced_gaussian_grid():
    [batch] = read(message("10u", lambda north, east: north / 10, {}, "reduced_gg_pl_32_grib2"))
    values = batch.records.values
    assert values["u10"] == pytest.approx(values["latitude"] / 10, abs=1e-3)
    assert len(values["u10"]) == 9
    assert np.abs(values["latitude"] - 53).max() < 2 * 2.8  # two rows


def test_a_message_with_two_fields():
    u, v = message("10u", 3), message("10v", 4)
    at = 16
    while v[at + 4] != 4:  # the sections from the product's on are repeated
        at += int.from_bytes(v[at : at + 4], "big")
    both = u[16:-4] + v[at:]
    [batch] = read(u[:8] + (16 + len(both)).to_bytes(8, "big") + both)
    assert (batch.records.values["u10"][0], batch.records.values["v10"][0]) == (3, 4)


def test_refusals(monkeypatch):
    wind = message("10u", lambda north, east: north + east)
    for files, at, text in [
        ([wind], "3,53", r"3,53 is outside its grid \(latitudes 50 to 56, longitudes 0 to 6\)"),
        ([wind], None, "49 grid points. Set --location"),
        ([message("2t", 280)], "53,3", 'no wind.*only "temperature_2m"'),
        ([wind + wind[:-30]], "53,3", "cut short"),
        ([wind + wind[:-30] + wind], "53,3", "damaged"),
        ([wind, message("10u", 1)], "53,3", "file1.*differs.*name each in --weather"),
    ]:
        with pytest.raises(InputError, match=text):
            read(*files, at=at)
    monkeypatch.setitem(sys.modules, "eccodes", None)
    assert is_gridded(Upload("f", wind))
    with pytest.raises(InputError, match=r"\.\[weather\]"):
        read(wind)


def test_tables_are_not_gridded(tmp_path):
    (tmp_path / "a.grib").write_text("time,GRIB wind\n")
    assert not any(
        map(is_gridded, [tmp_path / "a.grib", tmp_path, tmp_path / "absent", 3, Upload("u", b"BZh")])
    )


@pytest.mark.parametrize(
    ("pattern", "at", "source", "columns"),
    [
        ("gfs.*", (53.9, -0.2), "gfs", {"10u": "u10", "10v": "v10"}),
        ("2013*", (40.1, -9.1), "gfs", {"10u": "u10", "10v": "v10", "r": "relative_humidity_2m"}),
        ("*enfo-em*", (54.02, 1.02), "ifs-ens-mean", {"100si": "wind_speed_100m", "10si": "wind_speed_10m"}),
        ("*multiarea*", (25.02, 70.02), "ifs", {"100u": "u100", "200v": "v200"}),
    ],
)
def test_real_files_give_the_values_of_eccodes(real_data, pattern, at, source, columns):
    files = sorted((real_data / "weather" / "grib").glob(pattern))
    [batch] = read_gridded(files, parse_locations(at), [])
    rows = batch.records
    centre = rows.take(np.arange(4, len(rows), 9))
    expected = {name: {} for name in columns}
    for file in files:
        with file.open("rb") as stream:
            while handle := codes.codes_grib_new_from_file(stream):
                name, day, time, step, width, height = (
                    codes.codes_get(handle, key)
                    for key in ("shortName", "dataDate", "dataTime", "endStep", "Ni", "Nj")
                )
                top, bottom, left = (
                    codes.codes_get(handle, f"{key}GridPointInDegrees")
                    for key in ("latitudeOfFirst", "latitudeOfLast", "longitudeOfFirst")
                )
                if name in columns and bottom <= at[0] <= top:
                    spacing = (top - bottom) / (height - 1)
                    row, column = (
                        round((top - at[0]) / spacing),
                        round((at[1] - left) % 360 / spacing) % width,
                    )
                    expected[name][day, time, step] = codes.codes_get_values(handle)[row * width + column]
                codes.codes_release(handle)
    assert batch.source == source
    for name, column in columns.items():
        values = centre.values[column]
        assert values[~np.isnan(values)] == pytest.approx([v for _, v in sorted(expected[name].items())])


def test_a_real_unstructured_grid_is_refused(real_data):
    with pytest.raises(InputError, match="does not say where its points are"):
        read_gridded([real_data / "weather" / "grib" / "icon-d2_sample.grib2"], parse_locations("50,9"), [])
