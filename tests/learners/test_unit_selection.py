import numpy as np

from gustline.learners import IntervalFLN, pinrw
from gustline.learners.unit_selection import forward_selection


def test_forward_selection_equals_refitting():
    table = np.random.default_rng(0).normal(size=(50, 11))  # 8 candidates, 2 fixed columns, the target

    def error(columns):
        return np.linalg.lstsq(table[:, [8, 9, *columns]], table[:, -1])[1][0]

    chosen = []
    for _ in range(4):
        chosen.append(min(set(range(8)) - set(chosen), key=lambda column: error([*chosen, column])))
    assert forward_selection(table, 8, 4) == chosen


def test_redundant_columns_are_never_chosen_twice():
    assert sorted(forward_selection(np.ones((5, 6)), 4, 4)) == [0, 1, 2, 3]


def test_selected_units_follow_a_curve_that_random_ones_miss(curve):
    X, y = curve
    models = [IntervalFLN(candidates=candidates, iterations=5).fit(X, y) for candidates in (100, None)]
    selected, random = (pinrw(y, *model.predict_interval(X).T) for model in models)
    assert selected < 0.06 < random  # the noise alone needs 0.047
