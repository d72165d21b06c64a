"""What stands in for slow imports gives the same numbers as they do."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import special

from gustline.support import normal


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
