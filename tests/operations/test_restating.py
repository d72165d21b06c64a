"""The kept readings stay right when the farm file says anew how to read a rolling export."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from operations.days import (
    NOW,
    POWER,
    WIND,
    add,
    edit,
    export,
    export_and_run,
    kept,
    near,
    shares,
    start,
)

from gustline.operations import farm_file
from gustline.operations.feeds.export import Export
from gustline.operations.rehearsal import rehearse

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("gustline")]

EARLIER, LATER = "2024-02-29T10:00", "2024-03-02T10:00"


def history(now=NOW):
    """As a refit would get it."""
    return rehearse(farm_file.load(Path("farm.toml")), {}, now).farm.to_frame().set_index("time")


def test_a_code_that_is_named_later_leaves_the_whole_history():
    rows = POWER.to_frame().assign(**{"wind (km/h)": WIND * 3.6})
    rows.loc["2024-02-10"] = 12.5
    start()
    export_and_run(EARLIER, power=rows)
    add("missing = 12.5")
    assert export_and_run(power=rows, hours=48) == {}
    frame = history()[["actual", "wind (km/h)"]]
    assert frame.loc["2024-02-10"].isna().all(axis=None) and frame.loc["2024-02-11"].notna().all(axis=None)


def test_an_input_in_a_new_unit_is_never_mixed_with_the_old_and_an_ignored_one_goes():
    rows = POWER.to_frame().assign(wind_speed=WIND * 3.6, ff=WIND, spare=WIND)
    start()
    export_and_run(EARLIER, power=rows)
    add('column = ["wind_speed=speed:km/h", "ff=speed", "spare=ignore"]')
    assert export_and_run(power=rows, hours=48) == {}
    frame = history()
    winds = frame["wind_speed"].dropna()
    np.testing.assert_allclose(winds, WIND[winds.index])
    assert len(winds) == 48 and frame["ff"].count() == frame["actual"].count() > 800 and "spare" not in frame
    assert export_and_run(LATER, power=rows) == {}
    assert history(LATER)["wind_speed"].count() > 800


def test_other_rows_wait_and_are_then_another_series():
    rows = pd.concat(
        (POWER * share).to_frame().assign(kind=kind) for kind, share in (("net", 0.9), ("gross", 1))
    )
    start(where='"kind=net"')
    assert export_and_run(EARLIER, power=rows.sort_index()) == {}
    edit("=net", "=gross")
    assert list(export_and_run(power=rows.sort_index())) == ["change-waits"] and near(shares(), 0.9)
    assert export_and_run(power=rows.sort_index(), accept=True) == {} and near(shares(), 1)
    assert kept(2)["power_mw"].max() > kept(1)["power_mw"].max()


def test_a_step_joins_an_export_that_moves_to_quarter_hours():
    energy = POWER.rename("energy_mwh")
    energy = pd.concat([energy[:"2024-02-29 09:00"], energy[EARLIER:].resample("15min").ffill() / 4])
    start(target='"energy_mwh"')
    export_and_run(EARLIER, power=energy)
    assert "set `step`" in export_and_run(power=energy, hours=101)["changed-export"]
    add('step = "1h"')
    assert export_and_run(power=energy, hours=101) == {} and near(shares(), 1)
    later = "2024-03-01T12:20"
    assert export_and_run(later, power=energy, hours=13) == {}
    np.testing.assert_allclose(history(later)["actual"].dropna(), POWER[:"2024-03-01 11:00"])


def test_a_mistyped_column_is_said_and_stops_no_schedule():
    start()
    export_and_run(EARLIER)
    add('column = "wind_speed_10m=observed"\n')
    assert 'Did you mean "wind_speed_100m"' in export_and_run()["refit-failed"] and near(shares(), 1)
    edit('column = "wind_speed_10m=observed"', 'where = "fuel=Wind"')
    assert 'has no column "fuel"' in export_and_run(LATER)["unreadable-export"]
    assert near(shares("2024-03-03"), 1)


def test_a_sine_and_a_cosine_stay_a_direction_once_kept():
    angles = np.arange(len(POWER)) % 359 + 0.5
    rows = POWER.to_frame().assign(wd_sin=np.sin(np.radians(angles)), wd_cos=np.cos(np.radians(angles)))
    start()
    export_and_run(EARLIER, power=rows)
    export_and_run(power=rows, hours=48)
    directions = history()["direction from wd_sin/wd_cos"].dropna()
    np.testing.assert_allclose(directions, angles[: len(directions)])


def test_a_rehearsal_of_a_past_export_reads_it_once(monkeypatch):
    start()
    export()
    reads, read = [], Export.read
    monkeypatch.setattr(Export, "read", lambda *given, **how: reads.append(given) or read(*given, **how))
    rehearsal = rehearse(farm_file.load(Path("farm.toml")), {})
    assert rehearsal.farm.clock.text(rehearsal.now) == "2024-03-01T10:00:00"
    assert len(reads) == 1
