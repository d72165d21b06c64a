"""Properties of reading as a whole, and the public data sets."""

import bz2
import contextlib
import gzip
from dataclasses import asdict
from functools import partial

import numpy as np
import pandas as pd
import pytest
from forms import assert_same, table, upload

from gustline.reading.assembly import read
from gustline.reading.summary import summarize
from gustline.support.errors import InputError

HEADERS = {
    ("Timestamp", "Active Power (kW)", "Wind Speed"): ("utf-8", "utf-8-sig", "utf-16", "cp1252"),
    ("时间", "有功功率", "风速"): ("utf-8", "gb18030", "utf-16-le"),
    ("日時", "発電出力", "風速"): ("utf-8", "shift_jis"),
    ("일시", "발전량", "풍속"): ("utf-8", "cp949"),
    ("Zeitstempel", "Wirkleistung", "Windgeschwindigkeit"): ("cp1252",),
    ("Horodatage", "Puissance générée", "Vitesse du vent"): ("utf-8", "cp1252"),
    ("FECHA", "POTENCIA", "VELOCIDAD"): ("cp1252",),
}
DATES = ["%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d-%b-%Y", "%B %d, %Y", "%Y%m%d"]
CLOCKS = ["%H:%M", "%H:%M:%S", "%I:%M %p"]
MARKS = [(".", ""), (".", ","), (",", ""), (",", "."), (",", " "), (".", "'")]


def export(seed):
    """A table, and the same as some program might have saved it."""
    random = np.random.default_rng(seed)

    def pick(choices):
        return list(choices)[random.integers(len(choices))]

    start = pd.Timestamp("2019-01-01 20:00") + pd.Timedelta(days=int(random.integers(1500)))
    frame = table(int(random.integers(40, 90)), start, pick(["10min", "15min", "1h"]), seed)
    frame.loc[random.integers(1, 30, 3), "power"] = np.nan
    names = pick(HEADERS)
    (decimal, thousands), missing = pick(MARKS), pick(["", "-", "N/A", "n/e", "-9999"])
    unit, factor = pick([("m/s", 1), ("km/h", 3.6)])

    frame.loc[35, "power"], negative = -12.5, pick(["-{}", "{}-"])

    def number(value):
        text = f"{abs(value):,.2f}".translate({44: thousands, 46: decimal})
        return missing if np.isnan(value) else negative.format(text) if value < 0 else text

    cells = pd.DataFrame(
        {
            names[0]: frame.time.dt.strftime(f"{pick(DATES)} {pick(CLOCKS)}"),
            names[1]: frame.power.map(number),
            f"{names[2]} [{unit}]": (frame.wind_speed * factor).map(number),
        }
    )
    cells = pick([cells, cells[::-1], cells.sample(frac=1, random_state=seed), pd.concat([cells, cells[:5]])])
    separator = pick(",;\t|")
    body = cells.iloc[:, random.permutation(3)].to_csv(index=False, sep=separator, quoting=pick([0, 1]))
    above = pick(["", "Export of 2024-01-05\n\n", "# one; two, three\n# four\n", f"Site{separator}12\n"])
    below = pick(["", "\n\n", f"Total{separator}{separator}\n"])
    text = (above + body + below).replace("\r\n", "\n").replace("\n", pick(["\n", "\r\n"]))
    return frame, pick([bytes, gzip.compress, partial(bz2.compress, compresslevel=1 + seed % 9)])(
        text.encode(pick(HEADERS[names]))
    )


@pytest.mark.parametrize("first_seed", range(0, 160, 40))
def test_any_export_reads_back_the_same(first_seed):
    for seed in range(first_seed, first_seed + 40):
        frame, content = export(seed)
        assert_same(read(upload(content, f"seed-{seed}.csv")), frame)


def test_a_damaged_file_is_read_or_refused_but_never_crashes():
    for seed in range(120):
        random = np.random.default_rng(seed)
        content = bytearray(export(seed % 20)[1])
        for place in random.integers(len(content) // random.choice([1, 20]), size=random.integers(1, 6)):
            content[place : place + random.integers(3)] = random.choice(list(b'\n,;"9-: \0\xff'), 1).tolist()
        with contextlib.suppress(InputError):
            summarize(read(upload(bytes(content[: random.choice([None, 150])]))))


def test_remembered_options_read_a_short_newer_file_the_same_way():
    def saved(frame):
        frame = frame.assign(backup_power=1.5, name="north")
        return upload(frame.to_csv(index=False, sep=";", decimal=",", date_format="%d/%m/%Y %H:%M"))

    farm = read(saved(table()), target="power", site="name", known="wind_speed", capacity="3MW")
    newer = table(3, "2021-04-05")
    again = read(saved(newer), **asdict(farm.options))
    assert_same(again, newer)
    assert (again.columns, again.options, again.sites[0].name) == (farm.columns, farm.options, "north")


@pytest.mark.parametrize(
    ("file", "options", "readings", "mean"),
    [
        ("eirgrid/roi-2016.csv", {}, 35_219, 692.668),
        ("eirgrid/dashboard-2023.csv", {"tz": "Europe/Dublin"}, 2_836, 1854.697),
        ("exports/turbine-t1.csv", {}, 50_530, 1307.684),
        ("exports/ninja.csv", {}, 8_760, 0.3112),
        ("exports/wind-toolkit-5min.csv", {}, 105_120, 6.6985),
        ("exports/campbell-toa5.csv", {"target": "Spd80mN"}, 188, 9.5648),
        ("exports/windographer.txt", {"target": "Spd80mN"}, 188, 9.5648),
        ("exports/smard.csv", {"tz": "Europe/Berlin"}, 35_616, 13.2968),
        ("exports/entsoe.csv", {}, 8_760, 1662.762),
        ("exports/mali.xlsx", {"target": "马力功率"}, 35_136, 14.6958),
        ("la-haute-borne/turbines.csv", {}, 9_999, 530.449),
        ("longyuan/19.csv", {"target": "YD15"}, 11_948, 35717.376),
    ],
)
def test_public_exports(real_data, file, options, readings, mean):
    summary = summarize(read(real_data / file, **options))
    assert summary["readings"] == readings
    assert summary["mean"] == pytest.approx(mean, abs=5e-4 if mean > 100 else 5e-5)


def test_public_files_that_end_with_weather(real_data):
    farm = read(real_data / "longyuan/0001in.csv", target="YD15")
    assert farm.options.known == ("WINDSPEED", "WINDDIRECTION", "TEMPERATURE", "HUMIDITY", "PRESSURE")
    farm = read(real_data / "gefcom2014/Task*.csv")
    assert (len(farm.sites), len(farm), farm.target) == (10, 17_544, "TARGETVAR")
    assert all(column.known for column in farm.columns)


def test_public_energy_with_reanalysis(real_data):
    folder = real_data / "la-haute-borne"
    farm = read(folder / "plant.csv", weather=folder / "era5.csv", capacity="8.2MW")
    assert farm.sites[0].capacity == pytest.approx(8200 / 6)
    assert farm.columns[0].name == "ws_100m"


def test_a_later_file_that_renames_the_power_is_asked_about():
    earlier = table().rename(columns={"power": "Wind power"})
    later = table(start="2021-03-16").rename(columns={"power": "Active power"})
    with pytest.raises(InputError, match=r'has no "Wind power".*--target'):
        read([earlier, later])
    assert read([earlier, later], target="Wind power").target == "Wind power"


def test_a_running_total_is_refused_without_a_unit_too():
    frame = table(rows=300)
    with pytest.raises(InputError, match="running total"):
        read(frame[["time"]].assign(production=frame.power.cumsum()))


def test_many_readings_in_a_form_that_is_not_understood_are_refused():
    frame = table()
    frame["power"] = [f"{value / 1000:.1f}k" if value > 2000 else str(value) for value in frame.power]
    with pytest.raises(InputError, match="numbers that cannot be read"):
        read(frame)
