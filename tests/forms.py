"""Small tables for the reading tests, and ways to save them."""

import numpy as np
import pandas as pd

from gustline.reading.assembly import Upload, read


def table(rows=60, start="2021-03-13", step="1h", seed=0):
    random = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "time": pd.date_range(start, periods=rows, freq=step),
            "power": random.uniform(0, 3000, rows).round(2),
            "wind_speed": random.uniform(0, 20, rows).round(1),
        }
    )


def upload(text, name="scada.csv", encoding="utf-8"):
    return Upload(name, text if isinstance(text, bytes) else text.encode(encoding))


def read_text(text, **options):
    return read(upload(text), **options)


def lines(header, stamps, values=None, separator=","):
    """A two-column file whose readings are 1, 2, 3... unless `values` are given."""
    values = range(1, len(stamps) + 1) if values is None else values
    rows = [f"{stamp}{separator}{value}" for stamp, value in zip(stamps, values, strict=True)]
    return "\n".join([header, *rows]) + "\n"


def hours(count, start="2021-03-13"):
    return [str(stamp) for stamp in pd.date_range(start, periods=count, freq="1h")]


def assert_same(farm, frame):
    """The farm holds exactly the times, power and wind of `table`."""
    times = farm.clock.times(farm.seconds(np.arange(len(farm)))).tz_localize(None)
    assert list(times) == list(frame["time"])
    (site,) = farm.sites
    np.testing.assert_allclose(site.readings, frame["power"])
    (speed,) = (column.name for column in farm.columns if column.role == "speed")
    np.testing.assert_allclose(site.inputs[speed], frame["wind_speed"], atol=1e-6)


def assert_readings(farm, expected, site=0):
    np.testing.assert_allclose(farm.sites[site].readings, expected)


def noted(farm, text):
    return any(text in note for note in farm.notes)
