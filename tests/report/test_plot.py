import io

import numpy as np
import pandas as pd
from farms import read, tables

import gustline as gl


def lines(figure):
    return {trace.name: np.array(trace.y, dtype=float) for trace in figure.data}


def test_a_schedule_from_csv_is_never_set_against_readings_in_another_unit():
    farm = read(tables(days=20, step="15min")[0])
    model = gl.Forecaster("climatology", "49h").fit(farm)

    def via_csv(table):
        return pd.read_csv(io.StringIO(table.to_csv(index=False)), parse_dates=["issue_time", "time"])

    schedule = model.predict(farm, day="tomorrow", energy=True)
    unclear = gl.plot(via_csv(schedule), farm)
    assert "measured" not in lines(unclear) and "energy=" in unclear.layout.yaxis.title.text
    told, whole = gl.plot(via_csv(schedule), farm, energy=True), gl.plot(schedule, farm)
    assert "MWh" in told.layout.yaxis.title.text
    np.testing.assert_array_equal(lines(told)["measured"], lines(whole)["measured"])
    assert "measured" in lines(gl.plot(via_csv(model.predict(farm)), farm))
