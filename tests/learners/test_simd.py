import numpy as np
import pytest
from numba import njit
from numpy.testing import assert_allclose, assert_array_equal

from gustline.learners.backprop import _squared_errors
from gustline.learners.simd import LANES, aligned, in_blocks, largest, load, smallest, store, tanh, total


@njit
def apply_tanh(values):
    for at in range(len(values) // LANES):
        store(values, at, tanh(load(values, at)))


@njit
def reductions(values):
    vector = 1.0 - load(values, 0) * 2
    return total(vector), largest(vector), smallest(vector)


@njit
def copy_vector(values, source, destination):
    store(values, destination, load(values, source))


@pytest.mark.parametrize(("source", "destination"), [(2, 0), (0, 2), (-1, 0), (0, -1)])
def test_a_vector_that_is_not_wholly_within_its_array_raises(source, destination):
    values = aligned(5 * LANES)[LANES : 4 * LANES - 1]  # one short of three vectors, with room on both sides
    copy_vector(values, 1, 1)
    with pytest.raises(IndexError):
        copy_vector(values, source, destination)


def test_the_cached_kernels_are_checked_too():
    blocks = in_blocks(np.ones((LANES, 3)))  # an input, the bias and the target
    weights = np.ones((2, 7), np.float32)[:1]  # of two hidden units
    activations = aligned(2, LANES)
    assert np.isfinite(_squared_errors(blocks, weights, activations)).all()
    with pytest.raises(IndexError):  # by Numba's indexing
        _squared_errors(blocks, weights[:, :5], activations)
    with pytest.raises(IndexError):  # by `store`
        _squared_errors(blocks, weights, activations.ravel()[:LANES].reshape(2, -1))


def test_tanh_is_accurate_everywhere():
    values = np.append(np.linspace(-12, 12, 1000 * LANES - 3), [0, 1e30, -np.inf]).astype(np.float32)
    expected = np.tanh(values.astype(float))
    apply_tanh(values)
    assert_allclose(values, expected, rtol=0, atol=5e-7)


def test_reductions():
    values = np.random.default_rng(0).permutation(LANES).astype(np.float32)
    assert reductions(values) == ((1 - 2 * values).sum(), 1, 3 - 2 * LANES)


def test_blocks_hold_the_rows_and_then_zeros():
    table = np.arange(2.0 * (LANES + 1)).reshape(-1, 2)
    rows = in_blocks(table).transpose(0, 2, 1).reshape(-1, 2)
    assert_array_equal(rows, np.vstack([table, np.zeros((LANES - 1, 2))]))
    assert all(aligned(size).ctypes.data % 64 == 0 for size in range(1, 20))
