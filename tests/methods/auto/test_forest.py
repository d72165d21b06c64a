import numpy as np
import pytest
from scipy.special import ndtr
from sklearn.ensemble import ExtraTreesRegressor

from gustline.methods.auto.forest import QuantileForest, _joined
from gustline.methods.base import SCORES


@pytest.fixture(scope="module")
def data():
    """The outcome is uniform from zero up to the first feature."""
    random = np.random.default_rng(0)
    features = random.random((4000, 8), dtype="f")
    return features, features[:, 0] * random.random(4000)


def test_it_learns_the_quantiles(data):
    features, outcomes = data
    quantiles = QuantileForest.fit(features[:3500], outcomes[:3500], trees=20, seed=0)(features[3500:])
    truth = features[3500:, :1] * ndtr(SCORES)
    without_features = np.quantile(outcomes, ndtr(SCORES))
    assert np.abs(quantiles - truth).mean() < 0.4 * np.abs(without_features - truth).mean()
    np.testing.assert_allclose((outcomes[3500:, None] <= quantiles).mean(axis=0), ndtr(SCORES), atol=0.05)
    assert (np.diff(quantiles) >= 0).all()


def test_a_row_does_not_depend_on_the_others(data):
    features, outcomes = data
    forest = QuantileForest.fit(features, outcomes, trees=5, seed=0)
    np.testing.assert_array_equal(forest(features[7:9]), forest(features)[7:9])


def test_the_walk_ends_where_scikit_learn_ends(data):
    features, outcomes = data
    grown = ExtraTreesRegressor(3, min_samples_leaf=5, random_state=0).fit(features, outcomes)
    trees = [each.tree_ for each in grown.estimators_]
    leaf_values = np.concatenate([tree.value[tree.children_left < 0, 0, 0] for tree in trees])
    np.testing.assert_allclose(
        leaf_values[_joined(trees).leaves(features)].mean(axis=0), grown.predict(features)
    )


@pytest.mark.parametrize("output", [0.0, 0.5])
def test_an_output_that_never_varies_is_forecast(data, output):
    features, _ = data
    quantiles = QuantileForest.fit(features, np.full(4000, output), trees=2, seed=0)(features[:5])
    np.testing.assert_allclose(quantiles, output, atol=0.02)
