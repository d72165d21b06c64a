"""Each rule on a day of four periods at a farm of 100 MW, with the arithmetic written out."""

from math import sqrt

import numpy as np
import pytest

import gustline as gl
from gustline.rules.files import load_rule
from gustline.rules.formulas import Periods
from gustline.support.builtin import RULES

ACTUAL, SUBMITTED = [50, 80, 2, 10], [40, 100, 1, 15]  # e is 10, -20, 1 and -5


def day(rule, actual=ACTUAL, submitted=SUBMITTED, capacity=100, date="2026-05-31"):
    rule = load_rule(rule)
    amounts = np.broadcast_arrays(*(np.array(each, float) for each in (actual, submitted, capacity)))
    periods = Periods(*amounts, np.full(len(actual), np.datetime64(date)))
    return rule.figure(rule.loss(periods).sum(keepdims=True), rule.weight(periods).sum(keepdims=True))[0]


@pytest.fixture
def own(tmp_path):
    def write(text):
        (tmp_path / "own.toml").write_text(text)
        return tmp_path / "own.toml"

    return write


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("china-central", 1 - sqrt((100 + 400 + 1 + 25) / 4) / 100),
        ("china-north", 1 - sqrt((1000 + 8000 + 1 + 125) / (10 + 20 + 1 + 5)) / 100),
        # The third period is under 3% on both sides.
        (
            "china-northwest",
            1 - 2 * ((50 / 90 - 0.5) * 10 + (0.5 - 80 / 180) * 20 + (0.5 - 10 / 25) * 5) / 35,
        ),
        ("china-south", 1 - sqrt(((10 / 50) ** 2 + (20 / 80) ** 2 + (5 / 20) ** 2) / 3)),
        ("india", 5 * 0.1 + 5 * 1),  # only the second period is beyond 10 MW
        ("korea", 50 * 4000 + 80 * 4000),  # the third is too small to earn, and the fourth earns it all
    ],
)
def test_a_built_in_rule(rule, expected):
    assert day(rule) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("date", "forgone"), [("2020-01-01", [0, 1000]), ("2026-05-31", [0, 1000]), ("2026-06-01", [1000, 4000])]
)
def test_koreas_bands_go_by_the_date(date, forgone):
    assert [day("korea", [20], [20 + error], date=date) / 20 for error in (5, 7)] == pytest.approx(forgone)


def test_periods_on_both_sides_of_a_change_each_have_their_own_rates(own):
    rule = load_rule(own("[shortfall]\n2024-01-01 = 10\n2024-02-01 = { '10%' = 30 }"))
    dates = np.array(["2024-01-31", "2024-02-01"], dtype="datetime64[D]")
    assert rule.loss(Periods(np.zeros(2), np.full(2, 15.0), np.full(2, 100.0), dates)).tolist() == [150, 150]


def test_the_rules_that_mean_the_installed_capacity():
    installed = {name for name in RULES.files if load_rule(name).capacity == "installed"}
    assert installed == {"korea", "china-south", "china-northwest"}


@pytest.mark.parametrize(
    "text",
    [
        "shortfall = 1" + "0" * 400,
        "shortfall = 1\nprice = 1e300",
        "steps = {" + ", ".join(f"'{share}%' = 1" for share in range(21)) + "}",
        "shortfall = 1\n#" + "x" * 200_000,
    ],
    ids=["rate", "price", "bands", "size"],
)
def test_a_rule_past_its_limits_is_refused(own, text):
    with pytest.raises(gl.InputError, match=r"own\.toml"):
        load_rule(own(text))


def test_an_error_on_a_bands_edge_is_within_it():
    assert day("korea", [30.1, 30.1, 30.1], [36.1, 38.1, 38.2]) == pytest.approx(30.1 * (0 + 1000 + 4000))


@pytest.mark.parametrize(
    ("date", "weight"), [("2020-01-01", 1), ("2027-03-31", 1), ("2030-04-01", 0.35), ("2040-01-01", 0)]
)
def test_indias_bands_move_from_the_capacity_to_the_schedule(date, weight):
    base = weight * 80 + (1 - weight) * 40
    assert day("india", [10], [40], 80, date) == pytest.approx(0.05 * base * 0.1 + 30 - 0.15 * base)


@pytest.mark.parametrize("rule", ["china-central", "china-north", "china-northwest", "china-south"])
def test_a_perfect_day_scores_1_and_a_period_without_capacity_does_not_count(rule):
    assert day(rule, ACTUAL, ACTUAL) == 1
    assert day(rule, [*ACTUAL, 30], [*SUBMITTED, 0], [100, 100, 100, 100, 0]) == pytest.approx(day(rule))
    assert np.isnan(day(rule, [0], [0], 0))


def test_the_southern_score_stops_at_0():
    assert day("china-south", [0], [100]) == 0


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("shortfall = 30\nsurplus = 10", 30 * (20 + 5) + 10 * (10 + 1)),
        ('shortfall = {"10%" = 2, "15%" = 6}\nprice = 10', 10 * (5 * 2 + 5 * 6)),
        ('steps = {"4%" = 1, "15%" = 3}', 50 * 1 + 80 * 3 + 10 * 1),
        ('formula = "qualified"\ntolerance = "10%"', 3 / 4),
        ('formula = "relative-rmse"\nfloor = "100%"', 1 - sqrt((100 + 400 + 1 + 25) / 4) / 100),
    ],
)
def test_a_rule_of_ones_own(own, text, expected):
    assert day(own(text)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "charges nothing"),
        ("shortfal = 3", 'Did you mean "shortfall"'),
        ("shortfall = -3", "shortfall cannot be"),
        ("shortfall = {10 = 3}", "one for each of up to 20 shares"),
        ("shortfall = [1, 2]", "shortfall cannot be"),
        ("shortfall = 10%", "is not TOML"),
        ("surplus = 1\ncurrency = 5", "currency cannot be"),
        ('surplus = 1\nperiod = "soon"', "period cannot be"),
        ('surplus = 1\ncapacity_weight = {"April" = "5%"}', "capacity_weight cannot be"),
        ('formula = "mae"', "Give one of charges, rmse"),
        ('formula = "rmse"\nshortfall = 3', 'has no key "shortfall"'),
        ('formula = "rmse"\ngoals = {tomorrow = "80%"}', "day-ahead, first-hour"),
    ],
)
def test_a_bad_file_is_named_with_its_remedy(own, text, message):
    with pytest.raises(gl.InputError, match=rf"own\.toml: .*{message}"):
        load_rule(own(text))


def test_a_mistyped_name_is_answered():
    with pytest.raises(gl.InputError, match='Did you mean "china-south"'):
        load_rule("china-suoth")
