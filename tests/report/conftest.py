import pytest

import gustline as gl
from gustline.farm.simulate import simulate


@pytest.fixture(scope="session")
def tables():
    """Simulated SCADA, with an outside forecast, and weather runs."""
    scada, weather = simulate(days=70, step="1h")
    return scada.assign(vendor=scada["power_mw"].rolling(9, center=True, min_periods=1).mean() * 0.6), weather


@pytest.fixture(scope="session")
def farm(tables):
    return gl.read(tables[0], weather=tables[1], target="power_mw", capacity="50MW")


@pytest.fixture(scope="session")
def result(farm):
    return gl.backtest(farm, "auto", "24h", every="3h", refit=None, compare="vendor", ramp=0.3, jobs=1)
