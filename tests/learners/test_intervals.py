from math import exp, log, sqrt

import numpy as np
import pytest

from gustline.learners import cwc, interval_objective, picp, pid, pinrw
from gustline.support.errors import InputError

BAND = [0, 2, 5, 10], [0, 1, 6, 7], [1, 3, 8, 10]  # actual, lower, upper; only 5 is missed


def test_scores_by_hand():
    width = sqrt((1 + 4 + 4 + 9) / 4) / 10
    assert picp(*BAND) == 0.75
    assert pinrw(*BAND) == pytest.approx(width)
    assert pinrw(*BAND, span=20) == pytest.approx(width / 2)
    assert pid(*BAND) == pytest.approx((0.5 + 0 + 2 + 1.5) / 4 / 10)
    assert cwc(*BAND, 0.75) == pytest.approx(width)
    assert cwc(*BAND, 0.8) == pytest.approx(width * (1 + exp(5)))


def test_the_objective_penalises_only_missing_coverage():
    base = log(1.1) + log(1 + 0.2 * 0.05)
    costs = interval_objective([0.95, 0.9, 0.88], 0.1, 0.05, 0.9)
    assert costs == pytest.approx([base, base, base + log(1 + exp(2))])


@pytest.mark.parametrize(
    ("band", "message"),
    [
        (([1, 2], [0], [3]), "one shape"),
        (([1, np.nan], [0, 0], [3, 3]), "missing"),
        (([1], [0], [3]), "span"),
    ],
)
def test_unusable_bands_are_refused(band, message):
    with pytest.raises(InputError, match=message):
        pinrw(*band)
