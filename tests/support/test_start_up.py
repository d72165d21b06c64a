"""What stands in for slow imports gives the same numbers as they do."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import special

from gustline.methods.trees import Trees
from gustline.support import normal


@pytest.mark.parametrize(
    "settings",
    [{}, {"objective": "tweedie", "extra_trees": True}, {"objective": "quantile"}, {"min_data_in_leaf": 900}],
)
def test_trees_in_numpy_equal_lightgbm_to_the_last_bit(settings):
    random = np.random.default_rng(0)
    features = random.normal(size=(1000, 4)).round(1).astype(np.float32)
    outcomes = np.exp(features[:, 0] * features[:, 1] / 3) + features[:, 2] ** 2
    features[::5, 0] = np.nan
    trees = Trees.fit(features, outcomes, 25, **settings)
    features[::7, 1:3], features[::11, 3], features[::13, 2] = np.nan, np.inf, 1e-36
    for rows in (features, features[:1], features.astype(float) + 0.05):
        assert np.array_equal(trees._forest(rows), trees._booster.predict(rows))


def test_other_trees_are_left_to_lightgbm():
    features = np.random.default_rng(0).normal(size=(200, 2))
    for settings in ({"objective": "binary"}, {"zero_as_missing": True}, {"linear_tree": True}):
        assert Trees.fit(features, features[:, 0] > 0, 2, **settings)._forest is None


def test_the_normal_distribution_is_scipys():
    scores, levels = np.array([-np.inf, *np.linspace(-6, 6, 25), np.inf]), np.array([1e-6, 0.05, 0.5, 0.99])
    assert normal.ndtr(scores) == pytest.approx(special.ndtr(scores), rel=1e-13, abs=0)
    assert normal.ndtri(levels) == pytest.approx(special.ndtri(levels), rel=1e-13, abs=0)


def test_a_blas_that_is_imported_within_the_limit_is_held_too():
    code = """
from threadpoolctl import threadpool_info
from gustline.support.blas import one_thread
with one_thread():
    import scipy.linalg
    print({library["num_threads"] for library in threadpool_info()} <= {1})
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "True"
