"""Calls that overlap, and end in the order in which they began, leave the process as it was."""

import signal
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import matplotlib
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from strandcal import calib, datasets
from strandcal.calib import fitting
from strandcal.common import host
from strandcal.report.page import picture


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def settings():
    handlers = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]
    return blas_threads(), handlers, list(warnings.filters), matplotlib.rcParams["svg.hashsalt"]


@pytest.fixture
def two_threads():
    """Set by a thread that then ends. While it lived, threadpoolctl would obey no other."""
    with ThreadPoolExecutor(1) as pool:
        limit = pool.submit(threadpool_limits, 2, "blas").result()
    assert blas_threads() == {2}
    yield
    with ThreadPoolExecutor(1) as pool:
        pool.submit(limit.restore_original_limits).result()


def overlap(call, patience_s):
    """Run `call(pause)` twice. The first to pause is the first to go on, and both then fail."""
    first_in, second_in = threading.Event(), threading.Event()

    def pause(*_):
        if first_in.is_set():
            second_in.set()
            first.exception()
        else:
            first_in.set()
            second_in.wait(patience_s)
        raise ZeroDivisionError

    with ThreadPoolExecutor(2) as pool:
        first = pool.submit(call, pause)
        assert first_in.wait(60)
        second = pool.submit(call, pause)
        second.exception()  # the first thread lives on meanwhile, as a host's would
    assert {type(each.exception()) for each in (first, second)} == {ZeroDivisionError}


def test_fits_that_overlap_and_fail_restore_the_thread_limit(monkeypatch, two_threads):
    table = datasets.read_table(datasets.example_path("synthetic-PV"))

    def fit(pause):
        monkeypatch.setattr(fitting, "exact_fit", pause)
        calib.fit(table, "PV")

    before = settings()
    overlap(fit, 60)
    assert settings() == before


def test_the_limit_holds_until_the_last_call_ends(two_threads):
    seen = []

    def call(pause):
        with host.one_blas_thread():
            try:
                pause()
            finally:
                seen.append(blas_threads())

    overlap(call, 60)
    assert (seen, blas_threads()) == ([{1}, {1}], {2})


def test_the_limit_holds_within_the_hosts_own():
    with threadpool_limits(2, "blas"):
        with host.one_blas_thread():
            assert blas_threads() == {1}
        assert blas_threads() == {2}


def test_plots_that_overlap_leave_no_filter_and_no_style():
    picture(lambda ax: None, (2, 2), "svg")
    before = settings()
    overlap(lambda pause: picture(pause, (2, 2), "svg"), 0.2)
    assert settings() == before


@pytest.mark.parametrize("ours_first", [True, False])
def test_a_filter_does_not_outlive_another_threads_catch_warnings(ours_first):
    before = list(warnings.filters)
    contexts = [host.ignoring("harmless"), warnings.catch_warnings()][:: 1 if ours_first else -1]
    for context in contexts:
        context.__enter__()
    warnings.warn("harmless", stacklevel=1)  # the tests turn any other into an error
    for context in contexts:
        context.__exit__(None, None, None)
    assert warnings.filters == before
