import numpy as np
import pytest
from farms import POWER, tables

import gustline as gl
from gustline.operations.ledger.tables import split_by_day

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
    scores = record(f"SELECT n, nbias FROM scores WHERE day = '{DAY}' AND lead")
    if is_scored:
        assert scores == [(1, pytest.approx((tested["forecast"] - tested["actual"]) / (50 * 24)))]
    else:
        assert scores == [] and np.isnan(tested["actual"])


def test_a_schedule_is_split_by_the_days_of_its_periods_and_not_of_its_issue():
    header = "site,issue_time,time,forecast\n"
    sites = ["B", '"A,\neast"', "total"]
    first = [f"{site},2024-01-25T22:00:00,2024-01-25T23:00:00,1.5\n" for site in sites]
    second = [f"{site},2024-01-25T22:00:00,2024-01-26T00:00:00,2.5\n" for site in sites]
    text = header + "".join(map(str.__add__, first, second))
    assert split_by_day(text, ["2024-01-25", "2024-01-26", "2024-01-27"]) == {
        "2024-01-25": header + "".join(first),
        "2024-01-26": header + "".join(second),
        "2024-01-27": header,
    }
