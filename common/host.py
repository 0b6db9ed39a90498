"""Borrow settings of the whole process, and give them back, whatever other threads do meanwhile."""

import secrets
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from typing import Any, cast

from threadpoolctl import threadpool_limits


class SharedSetting:
    """A context that threads may enter and leave in any order. The last to leave undoes it.

    Otherwise the second to enter would take the first one's setting for the host's, and restore it.
    """

    def __init__(self, setting: Callable[[], AbstractContextManager[Any]]) -> None:
        self._setting, self._lock = setting, threading.Lock()
        self._users, self._entered = 0, ExitStack()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._entered.enter_context(self._setting())
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._entered.close()


@SharedSetting
@contextmanager
def _one_blas_thread_in_the_process() -> Iterator[None]:
    """A thread of its own holds the limit: only the one that set OpenBLAS's limit may lift it."""
    has_begun, has_ended = threading.Event(), threading.Event()

    def hold() -> None:
        try:
            with threadpool_limits(1, "blas"):
                has_begun.set()
                has_ended.wait()
        finally:
            has_begun.set()

    (holder := threading.Thread(target=hold, daemon=True)).start()
    try:
        has_begun.wait()
        yield
    finally:
        has_ended.set()
        holder.join()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Within it, the number of cores cannot change a digit of a matrix product.

    The caller sets the limit too, as MKL has one for each thread, and the host may hold OpenBLAS's.
    """
    with _one_blas_thread_in_the_process(), threadpool_limits(1, "blas"):
        yield


@contextmanager
def ignoring(message: str, category: type[Warning] = Warning) -> Iterator[None]:
    """Hide the warnings that match, by one filter that is then taken out again.

    `warnings.catch_warnings` swaps the whole list, which another thread's can swap back.
    """
    pattern = f"{message}(?#{secrets.token_hex(4)})"  # so that it equals no other filter
    warnings.filterwarnings("ignore", pattern, category)
    lists: list[Any] = [warnings.filters]
    try:
        yield
    finally:
        for filters in (*lists, cast(Any, warnings.filters)):
            for entry in [f for f in filters if getattr(f[1], "pattern", "") == pattern]:
                with suppress(ValueError):
                    filters.remove(entry)
