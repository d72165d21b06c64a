"""Libraries that are imported late keep to the limit on threads."""

import subprocess
import sys


def test_a_blas_that_is_imported_within_the_limit_is_held_too():
    code = """
from threadpoolctl import threadpool_info
from gustline.support.blas import one_thread
with one_thread():
    import scipy.linalg
    print({library["num_threads"] for library in threadpool_info()} <= {1})
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "True"
