from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from farms import read, tables

import gustline as gl
from gustline.rules.files import load_rule, parse_rule
from gustline.rules.formulas import Periods
from gustline.rules.nomination import LEVELS, nominate
from gustline.support.builtin import RULES

DAY = np.datetime64("2030-06-01")


def chosen(rule, outcomes):
    count = len(outcomes)
    return nominate(rule, outcomes, outcomes.mean(axis=1), np.ones(count), np.full(count, DAY))


def test_a_dearer_shortfall_gives_the_newsvendors_quantile():
    rule = parse_rule(Path("own.toml"), "shortfall = 3\nsurplus = 1")
    assert chosen(rule, LEVELS[None]) == pytest.approx(1 / 4, abs=0.01)


def test_where_every_value_is_free_it_is_the_expected_one():
    outcomes = 0.5 + 0.01 * LEVELS[None] ** 3
    assert chosen(load_rule("india"), outcomes) == outcomes.mean()


@pytest.mark.parametrize("name", [name for name in RULES.files if name != "china-north"])
def test_it_is_nearly_as_cheap_as_a_slow_search_and_never_dearer_than_the_expected_value(name):
    rule, random = load_rule(name), np.random.default_rng(1)
    centres, widths = random.uniform(-3, 3, (2, 60, 1))
    outcomes = np.sort(1 / (1 + np.exp(centres + widths * np.log(LEVELS / (1 - LEVELS)) / 2)))

    def losses(values):
        return rule.at_stake(Periods(outcomes[:, None], values[..., None], np.ones(1), DAY)).mean(axis=2)

    ours = losses(chosen(rule, outcomes)[:, None])[:, 0]
    slow = losses(outcomes[:, :1] + np.ptp(outcomes, axis=1)[:, None] * np.linspace(0, 1, 1001)).min(axis=1)
    assert np.all(ours <= losses(outcomes.mean(axis=1, keepdims=True))[:, 0] * (1 + 1e-6))
    assert ours.sum() <= 1.01 * slow.sum()


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    """Two sites of 50 MW, a rule that pays to nominate high, and a plan of three kinds on 1 February."""
    rule = tmp_path_factory.mktemp("rule") / "high.toml"
    rule.write_text("shortfall = 1\nsurplus = 1000")
    plan = pd.DataFrame(
        [
            {"start": "2024-02-01 00:00", "end": "2024-02-01 06:00", "site": "farm-1", "limit": "2 MW"},
            {"start": "2024-02-01 06:00", "end": "2024-02-01 12:00", "site": "farm-1", "availability": "0%"},
            {"start": "2024-02-01 12:00", "end": "2024-02-01 18:00", "limit": "5 MW"},
        ]
    )
    farm = read(*tables(sites=2), plan=plan)
    return gl.Forecaster("linear", "49h", jobs=1).fit(farm, until="2024-01-31"), farm, rule


@pytest.mark.parametrize("asked", [{}, {"period": "15min"}, {"day": "tomorrow", "period": "2h"}])
def test_it_keeps_the_plans_limits_and_changes_no_other_column(planned, asked):
    model, farm, rule = planned
    asked = asked | {"issue_time": "2024-01-31T11:00", "total": True}
    table = model.predict(farm, rule=rule, **asked)
    pd.testing.assert_frame_equal(table.drop(columns="nomination"), model.predict(farm, **asked))
    day = table.pivot(index="time", columns="site", values="nomination").loc["2024-02-01"]
    assert day["farm-1"].between_time("00:00", "05:59").max() == 2
    assert day["farm-1"].between_time("06:00", "11:59").max() == 0
    shared = day.between_time("12:00", "17:59")
    assert (shared["farm-1"] + shared["farm-2"]).max() == pytest.approx(5) == shared["total"].max()
    free = table[table["time"] >= "2024-02-01 18:00"]
    assert (free["nomination"] >= free["q0.95"] - 1).all() and day["farm-2"].max() <= 50


def test_it_is_in_the_schedules_unit(planned):
    model, farm, _ = planned
    asked = {"issue_time": "2024-01-31T11:00", "day": "tomorrow", "period": "15min", "rule": "korea"}
    power, energy = (model.predict(farm, energy=energy, **asked) for energy in (False, True))
    np.testing.assert_allclose(energy["nomination"], power["nomination"] / 4, atol=1e-4)
    assert any("meant for periods of 1h" in note for note in power.attrs["notes"])
