import threading
from concurrent.futures import ThreadPoolExecutor

from threadpoolctl import threadpool_info

from gustline.support.blas import one_thread


def blas_threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


def test_the_limit_outlasts_the_caller_that_came_first():
    before = blas_threads()
    second_is_in, first_is_out = threading.Event(), threading.Event()

    @one_thread()
    def second():
        second_is_in.set()
        first_is_out.wait(30)
        return blas_threads()

    with ThreadPoolExecutor(1) as pool:
        with one_thread(), one_thread():
            seen = pool.submit(second)
            second_is_in.wait(30)
        first_is_out.set()
        assert seen.result() <= {1}
    assert blas_threads() == before
