"""Simulated farms for the tests."""

from functools import cache

import gustline as gl
from gustline.farm.simulate import CAPACITY, simulate

POWER = "power_mw"
QUANTILES = ["q0.05", "q0.1", "q0.5", "q0.9", "q0.95"]


@cache
def _tables(**settings):
    return simulate(**settings)


def tables(days=40, step="1h", **settings):
    """SCADA and weather tables, which the caller may change."""
    return tuple(table.copy() for table in _tables(days=days, step=step, **settings))


def read(scada, weather=None, **options):
    return gl.read(scada, weather=weather, **{"capacity": CAPACITY, "target": POWER} | options)


def width(table):
    return (table["q0.95"] - table["q0.05"]).to_numpy()
