import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from gustline.learners import BP, tune
from gustline.learners.backprop import Batch

START = np.random.default_rng(1).uniform(-1, 1, 36)  # 3-7-1


def loss(weights, X, y):
    layer, output = weights[:28].reshape(7, 4), weights[28:]
    hidden = 2 / (1 + np.exp(-2 * (X @ layer[:, :3].T + layer[:, 3]))) - 1  # eq. 15
    return np.mean((hidden @ output[:7] + output[7] - y) ** 2)


def finite_differences(weights, X, y):
    return (
        np.array([loss(weights + step, X, y) - loss(weights - step, X, y) for step in 1e-6 * np.eye(36)])
        / 2e-6
    )


def test_the_gradient_equals_finite_differences(unit_curve):
    value, gradient = Batch(*unit_curve, 7).gradient(START)
    assert value == pytest.approx(loss(START, *unit_curve), rel=1e-5)
    assert_allclose(gradient, finite_differences(START, *unit_curve), atol=2e-6)


def test_population_losses(unit_curve):
    population = np.random.default_rng(2).uniform(-3, 3, (5, 36))
    expected = [loss(weights, *unit_curve) for weights in population]
    assert_allclose(Batch(*unit_curve, 7).losses(population), expected, rtol=1e-5)


def test_training_is_plain_descent_from_the_given_weights(unit_curve):
    weights = START
    for _ in range(20):
        weights = weights - 0.05 * finite_differences(weights, *unit_curve)
    model = BP(epochs=20, initial_weights=START, scale=False).fit(*unit_curve)
    assert_allclose(model.weights_, weights, atol=1e-6)
    assert np.mean((model.predict(unit_curve[0]) - unit_curve[1]) ** 2) == pytest.approx(
        loss(weights, *unit_curve)
    )


def test_training_stops_at_the_goal(curve):
    model = BP(goal=0.02).fit(*curve)
    assert model.loss_curve_[-1] <= 0.02 < model.loss_curve_[-2]
    assert model.n_iter_ == len(model.loss_curve_) - 1 < 10_000


def test_a_rate_far_too_high_does_not_diverge(curve):
    assert BP(learning_rate=1e6).fit(*curve).score(*curve) > 0.95


def test_descent_starts_from_the_point_found(curve):
    model = tune(BP(epochs=10), *curve)
    assert_array_equal(model.initial_weights, model.search_.x)
    assert model.loss_curve_[0] == pytest.approx(model.search_.fun, rel=1e-5)
