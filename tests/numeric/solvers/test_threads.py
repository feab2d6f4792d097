from concurrent.futures import ThreadPoolExecutor

from threadpoolctl import threadpool_info, threadpool_limits

from kronproof.numeric.solvers.threads import one_blas_thread


def blas_threads():
    return {
        library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"
    }


def test_the_last_thread_to_leave_restores_the_blas_threads():
    # Leaving a block lets other threads change the limit that was set before it.
    original = threadpool_limits(2, "blas")
    with threadpool_limits(2, "blas"):
        before = blas_threads()
    one, other = one_blas_thread(), one_blas_thread()
    with original, ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
        first.submit(one.__enter__).result()
        second.submit(other.__enter__).result()
        first.submit(one.__exit__, None, None, None).result()
        assert second.submit(blas_threads).result() <= {1}
        second.submit(other.__exit__, None, None, None).result()
        assert blas_threads() == before
