"""What holds for every estimator."""

import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.utils.estimator_checks import check_estimator
from threadpoolctl import threadpool_info, threadpool_limits

from gustline.learners import BP, ELM, ESN, FLN, KELM, OSELM, SVR, FuzzyGranulator, IntervalFLN, tune
from gustline.support.errors import InputError

pytestmark = pytest.mark.slow

ROW_WISE = [
    ELM(),
    OSELM(),
    FLN(),
    IntervalFLN(iterations=5),
    KELM(),
    KELM(max_rows=20),
    SVR(),
    BP(epochs=2000),
]
SEQUENTIAL = dict.fromkeys(
    ["check_methods_sample_order_invariance", "check_methods_subset_invariance"], "rows are time steps"
)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.parametrize(
    "estimator", [*ROW_WISE, ESN(30), FuzzyGranulator(), FuzzyGranulator("pedrycz")], ids=repr
)
def test_scikit_learn_checks(estimator):
    check_estimator(estimator, expected_failed_checks=SEQUENTIAL if isinstance(estimator, ESN) else None)


@pytest.mark.parametrize("estimator", ROW_WISE, ids=repr)
def test_a_row_is_predicted_alike_in_any_batch(estimator, curve):
    X, y = curve
    model = clone(estimator).fit(X, y)
    assert_allclose([model.predict(row[None])[0] for row in X[:5]], model.predict(X)[:5], atol=1e-5)


@pytest.mark.parametrize("estimator", [*ROW_WISE, ESN(30)], ids=repr)
def test_constant_columns_and_targets(estimator):
    X = np.column_stack([np.arange(40.0), np.full(40, 7.0)])
    assert_allclose(clone(estimator).fit(X, np.full(40, 3.0)).predict(X), 3.0, rtol=0.1)


@pytest.mark.parametrize(
    "estimator", [ELM(100), IntervalFLN(), KELM(), SVR(), BP(epochs=50), ESN()], ids=repr
)
def test_threads_change_nothing(estimator, curve):
    X, y = curve

    def predictions(_=None):
        return tune(estimator, X, y, "pso", population=4, iterations=2).predict(X)

    with threadpool_limits(1):
        alone = predictions()
    with threadpool_limits(2):
        assert_array_equal(predictions(), alone)
    before = threadpool_info()
    with ThreadPoolExecutor(2) as pool:
        for together in pool.map(predictions, range(2)):
            assert_array_equal(together, alone)
    assert threadpool_info() == before


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        (ELM(0), "hidden must be a whole number of at least 1"),
        (KELM(c=-1), "c must be a number above 0"),
        (SVR(g=float("nan")), "g must be a number above 0"),
        (IntervalFLN(90), "confidence must be a number above 0 and below 1"),
        (IntervalFLN(box="centered"), 'Did you mean "centred"'),
        (BP(initial_weights=[1.0]), "3-7-1 network must be 36 finite numbers"),
        (ESN(units=2.5), "units must be a whole number"),
    ],
)
def test_bad_settings_are_named(estimator, message, curve):
    with pytest.raises(InputError, match=message):
        estimator.fit(*curve)


def test_the_doc_page_runs():
    page = (Path(__file__).parents[2] / "docs" / "learners.md").read_text(encoding="utf-8")
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)
    assert names["model"].predict([[8.0]]) == pytest.approx(0.5, abs=0.03)
