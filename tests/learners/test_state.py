import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn.linear_model import Ridge

from gustline.learners import ELM, LEARNERS, OSELM, FuzzyGranulator, from_state, to_state, tune
from gustline.support.errors import InputError


def through_json(state):
    """Fails on anything but plain values and numeric arrays."""

    def encode(array):
        assert type(array) is np.ndarray and array.dtype.kind in "biuf"
        return {"array": array.ravel().tolist(), "dtype": array.dtype.str, "shape": array.shape}

    def decode(item):
        return np.array(item["array"], item["dtype"]).reshape(item["shape"]) if "array" in item else item

    return json.loads(json.dumps(state, default=encode), object_hook=decode)


@pytest.mark.parametrize("name", LEARNERS)
def test_a_round_trip_predicts_identically(name, curve):
    X, y = pd.DataFrame(curve[0], columns=["speed", "temperature", "pressure"]), curve[1]
    if LEARNERS[name] is FuzzyGranulator:
        model, use = FuzzyGranulator("pedrycz").fit(X), "transform"
    else:
        model, use = tune(LEARNERS[name](), X, y, "pso", population=4, iterations=2), "predict"
    restored = from_state(through_json(to_state(model)))
    assert_array_equal(getattr(restored, use)(X), getattr(model, use)(X))
    assert_array_equal(restored.feature_names_in_, X.columns)
    np.testing.assert_equal(to_state(restored), to_state(model))
    assert use == "transform" or restored.search_.nfev == 8


def test_online_learning_goes_on_after_a_round_trip(curve):
    X, y = curve
    model = OSELM().fit(X[:100], y[:100])
    restored = from_state(to_state(model))
    assert_array_equal(
        restored.partial_fit(X[100:], y[100:]).coef_, model.partial_fit(X[100:], y[100:]).coef_
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"learner": "lstm"}, "unknown to this Gustline"),
        ({"version": 2}, "unknown to this Gustline"),
        ({"settings": {"depth": 3}}, "damaged"),
        ({"learnt": {"predict": 1}}, "damaged"),
        ({"learnt": None}, "damaged"),
    ],
)
def test_unusable_states_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        from_state(to_state(ELM()) | change)


def test_what_cannot_be_saved_is_named():
    with pytest.raises(InputError, match="Ridge cannot be saved"):
        to_state(Ridge())
    with pytest.raises(InputError, match="random_state is a Generator"):
        to_state(ELM(random_state=np.random.default_rng()))
