from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from farms import POWER, read, tables

import gustline as gl
from gustline.operations.ledger.scores import Scorer
from gustline.operations.ledger.store import Store
from gustline.report.tables import to_csv

DAY = "2024-01-25"


def export_with_a_gap(missing):
    """Half-hourly readings, of which `DAY` lacks some of its 48."""
    scada, weather = tables(days=27, step="30min")
    first = scada.index[scada["time"] == f"{DAY} 06:00"][0]
    scada.loc[first : first + missing - 1, POWER] = np.nan
    return scada, weather


@pytest.mark.parametrize(("missing", "is_scored"), [(2, True), (3, False)])  # 96% and 94% are in
def test_a_run_and_a_backtest_score_a_period_with_a_gap_alike(gustline, farm, record, missing, is_scored):
    farm('period = "1d"\nenergy = true\n', method="climatology")
    for table, name in zip(export_with_a_gap(missing), ("scada.csv", "weather.csv"), strict=True):
        table.to_csv(name, index=False)
    for now in ("2024-01-24T11:00", "2024-01-26T09:00"):
        status, _, said = gustline(f"run farm.toml --jobs 1 --now {now}")
        assert status in (0, 3), said

    readings = gl.read("scada.csv", weather="weather.csv", capacity="50MW")
    options = {"gate": "11:00", "period": "1d", "energy": True, "test_from": "2024-01-24", "jobs": 1}
    tested = gl.backtest(readings, "climatology", **options).forecasts.set_index("time").loc[DAY]
    scores = record(f"SELECT n, nbias FROM scores WHERE day = '{DAY}'")
    if is_scored:
        assert scores == [(1, pytest.approx((tested["forecast"] - tested["actual"]) / (50 * 24)))]
    else:
        assert scores == [] and np.isnan(tested["actual"])


def test_a_site_that_has_left_the_export_is_not_scored_and_nor_is_the_total(tmp_path):
    farm = read(tables(sites=2)[0])
    times = pd.date_range(DAY, periods=24, freq="1h")
    periods = pd.DataFrame({"issue_time": times[0], "time": times, "forecast": 10.0, "q0.5": 10.0})
    schedule = pd.concat(periods.assign(site=site) for site in ("farm-1", "gone", "total"))
    now = farm.clock.parse("2024-01-27", "now")
    with closing(Store(tmp_path / "record.sqlite")) as store:
        store.add_forecast(DAY, now, to_csv(schedule), "model")
        [table] = Scorer(store, farm, now).score("day-ahead", DAY)
    assert table.groupby("site")["actual"].count().to_dict() == {"farm-1": 24, "gone": 0, "total": 0}
