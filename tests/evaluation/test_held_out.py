import numpy as np
import pytest
from farms import POWER, read, tables

import gustline as gl
from gustline.evaluation.backtesting.held_out import held_out_losses

UNTIL = "2024-02-05"


@pytest.fixture(scope="module")
def models():
    farm = read(*tables())
    names = ("climatology", "power-curve")
    return [gl.Forecaster(name, "6h", jobs=1).fit(farm, until=f"{UNTIL} 01:00") for name in names]


def test_the_losses_are_those_of_a_backtest_on_unflagged_readings(models):
    scada, weather = tables()
    scada.loc[scada.index[-30:], POWER] = 0
    farm = read(scada, weather)
    tested = gl.backtest(farm, "climatology,power-curve", "6h", test_from=UNTIL, every="3h", jobs=1)
    expected = tested.scores.query("readings == 'unflagged'").set_index("method")["npinball"]
    assert held_out_losses(farm, *models) == pytest.approx(expected[["climatology", "power-curve"]].tolist())


def test_a_few_hours_of_readings_decide_nothing(models):
    scada, weather = tables()
    scada.loc[scada["time"] > f"{UNTIL} 11:00", POWER] = np.nan
    assert held_out_losses(read(scada, weather), *models) is None
