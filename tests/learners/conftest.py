import os
import zlib
from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

# The tests run Numba's kernels with bounds checked. Numba's cache notices neither that setting nor an edit
# to simd.py, so the checked kernels get a cache of their own for each version of that file.
ROOT = Path(__file__).parents[2]
SIMD_VERSION = zlib.crc32((ROOT / "src/gustline/learners/simd.py").read_bytes())
os.environ["NUMBA_BOUNDSCHECK"] = "1"
os.environ["NUMBA_CACHE_DIR"] = str(ROOT / ".numba_cache" / f"checked-{SIMD_VERSION:08x}")


@pytest.fixture
def curve():
    """203 rows (a multiple of no vector width) of a noisy power curve in kW, with two idle inputs."""
    rng = np.random.default_rng(0)
    X = rng.uniform([0, -5, 900], [15, 30, 1000], (203, 3))
    return X, 2000 / (1 + np.exp(8 - X[:, 0])) + rng.normal(0, 30, len(X))


@pytest.fixture
def unit_curve(curve):
    """The same rows, already scaled to [0, 1]."""
    return tuple((values - values.min(axis=0)) / np.ptp(values, axis=0) for values in curve)


@pytest.fixture
def series():
    """Two waves and a little noise."""
    time = np.arange(1300)
    return 50 + 30 * np.sin(time / 9) + 10 * np.sin(time / 4) + np.random.default_rng(0).normal(0, 0.05, 1300)


@pytest.fixture
def one_blas_thread():
    """For tests whose slow references would otherwise fight other work for the cores."""
    with threadpool_limits(1):
        yield
