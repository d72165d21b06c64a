import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from gustline.learners import FuzzyGranulator, granulate, membership, split_windows


def test_range_granules_match_the_papers_table_3():
    assert_allclose(granulate([[5.45, 5.66, 6.12, 6.05, 5.38, 5.70]]), [[5.38, 5.73, 6.12]], atol=0.005)


def test_windows_end_at_the_newest_reading():
    assert_array_equal(split_windows(range(8), 3), [[2, 3, 4], [5, 6, 7]])
    assert granulate(split_windows([1, 2], 3)).shape == (0, 3)


def test_membership():
    assert_array_equal(membership([0, 1, 1.5, 2, 5, 6, 7], 1, 2, 6), [0, 0, 0.5, 1, 0.25, 0, 0])
    assert_array_equal(membership([1, 2, 3], 2, 2, 2), [0, 1, 0])


@pytest.mark.parametrize("width", [6, 7])
def test_pedrycz_feet_beat_every_other_foot(width):
    windows = np.random.default_rng(0).weibull(2, (20, width))
    for window, (low, peak, high) in zip(windows, granulate(windows, "pedrycz"), strict=True):
        assert peak == np.median(window)
        for side, foot in ((window[window < peak], peak - low), (window[window > peak], high - peak)):
            feet = np.append(foot, np.geomspace(1e-4, 5, 2000))[:, None]
            merit = membership(side, peak - feet, peak, peak + feet).sum(axis=1) / feet[:, 0]
            assert merit[0] >= merit.max() * (1 - 1e-9)


@pytest.mark.parametrize("kind", ["range", "pedrycz"])
def test_steady_windows_and_gaps(kind):
    granules = FuzzyGranulator(kind).fit_transform([[0.1] * 6, [1, 2, np.nan, 4, 5, 6]])
    assert_array_equal(granules, [[0.1] * 3, [np.nan] * 3])
