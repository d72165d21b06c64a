import numpy as np
import pytest

from gustline.methods.auto.network import HOURS, Network, mean_of
from gustline.methods.base import SCORES


@pytest.fixture(scope="module")
def fitted():
    """The outcome follows the first channel two hours earlier, with a noise that a static input sets."""
    random = np.random.default_rng(0)
    sequence, static = (
        random.standard_normal((6000, len(HOURS), 2), dtype="f"),
        random.random((6000, 1), dtype="f"),
    )
    outcomes = 0.5 + 0.1 * sequence[:, 11, 0] + 0.1 * static[:, 0] * random.standard_normal(6000)
    network = Network.fit(sequence, static, outcomes, np.arange(5000), hours=10_000, effort=1, seed=0)
    return network, sequence[5000:], static[5000:]


def test_it_learns_the_quantiles(fitted):
    network, sequence, static = fitted
    quantiles, truth = network(sequence, static), 0.5 + 0.1 * sequence[:, 11, 0]
    assert np.abs(mean_of(quantiles) - truth).mean() < 0.015
    widths = (quantiles[:, -4] - quantiles[:, 3]) / (2 * SCORES[-4])
    assert widths[static[:, 0] > 0.5].mean() == pytest.approx(0.075, rel=0.25)
    assert widths[static[:, 0] < 0.5].mean() < 0.05


def test_a_row_does_not_depend_on_the_others(fitted):
    network, sequence, static = fitted
    np.testing.assert_array_equal(network(sequence[7:9], static[7:9]), network(sequence, static)[7:9])


def test_gradients_equal_finite_differences(fitted):
    network, inputs = (
        Network([each.astype(float) for each in fitted[0].layers]),
        (fitted[1][:5], fitted[2][:5]),
    )
    random = np.random.default_rng(1)
    slopes = []
    outputs, layer_inputs = network._forward(*inputs, slopes)
    error = random.standard_normal(outputs.shape)
    for place, gradient in enumerate(network._gradients(error, layer_inputs, slopes)):
        nudge, layers = 1e-6 * random.standard_normal(gradient.shape), list(network.layers)
        layers[place] = layers[place] + nudge
        change = np.sum((Network(layers)._forward(*inputs)[0] - outputs) * error)
        assert change == pytest.approx(np.sum(gradient * nudge), rel=1e-2)
