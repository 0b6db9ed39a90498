"""Run jobs on a dask.distributed cluster. Each travels with all that it reads."""

import asyncio
import itertools
import logging
import pickle
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from ..common.errors import InputError, StrandcalError, StrandcalWarning
from ..common.host import SharedSetting
from .installation import identity

Key = TypeVar("Key")
_PATIENCE_S = 20
_POLL_S = 2
_WAITING_PER_THREAD = 3


class ClusterLost(StrandcalError):
    """The work on a cluster cannot go on. What had finished is sound."""


def _for_workers() -> tuple[Callable[[], str], Callable[[str, bytes], tuple[str, Any]]]:
    """What a worker runs. Being nested, these travel as code, and need no strandcal there."""

    def installed() -> str:
        from importlib import import_module, util

        if util.find_spec("strandcal") is None:
            return "no strandcal"
        try:
            return import_module("strandcal.reliability.installation").identity()
        except Exception:
            return "an older or broken strandcal"

    def run(wanted: str, job: bytes) -> tuple[str, Any]:
        if (found := installed()) != wanted:
            return found, None
        work, item = pickle.loads(job)
        return found, work(item)

    return installed, run


def _advice() -> str:
    return f"This machine has {identity()}. Install the same on every worker, and restart them."


@SharedSetting
@contextmanager
def _quiet() -> Iterator[None]:
    """dask logs a traceback for each thing that a lost connection breaks."""
    loggers = [logging.getLogger(name) for name in ("distributed", "distributed.client", "tornado")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


@contextmanager
def _connected(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs dask. In the strandcal folder, run pip install ".[cluster]".'
        ) from None
    with _quiet():
        try:
            client: Any = Client(address, timeout=_PATIENCE_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"{address}: no scheduler answers ({error}). Start one with `dask scheduler`, or "
                "leave out --scheduler to run here."
            ) from None
        try:
            yield client
        finally:
            with suppress(Exception):  # there may be no one left to take leave of
                client.close(timeout=_POLL_S)


def _require_workers(client: Any, address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=_PATIENCE_S)
    except TimeoutError:
        raise InputError(
            f"{address}: no workers. Start some with `dask worker {address}`."
        ) from None
    found = client.run(_for_workers()[0], on_error="ignore")
    if others := [f"{worker} has {its}" for worker, its in found.items() if its != identity()]:
        more = f" (and {len(others) - 3} more)" if len(others) > 3 else ""
        raise InputError(f"{address}: worker {'; '.join(others[:3])}{more}. {_advice()}")


def _outcomes(
    client: Any, work: Callable[[Any], Any], items: Iterator[tuple[Key, Any]]
) -> Iterator[tuple[Key, Any]]:
    run, keys, had_workers = _for_workers()[1], {}, True
    finished: SimpleQueue[Any] = SimpleQueue()
    while True:
        # Asking is also how a scheduler that has fallen silent is noticed.
        threads = sum(client.nthreads(callback_timeout=3 * _PATIENCE_S).values())
        if client.status != "running":
            raise ConnectionError
        if had_workers and not threads:
            warnings.warn("No worker is left. Waiting for one.", StrandcalWarning, stacklevel=1)
        had_workers = threads > 0
        room = _WAITING_PER_THREAD * max(threads, 1) - len(keys)
        for key, item in itertools.islice(items, max(room, 0)):
            future = client.submit(run, identity(), pickle.dumps((work, item)), pure=False)
            keys[future] = key
            future.add_done_callback(finished.put)
        if not keys:
            return
        try:
            future = finished.get(timeout=_POLL_S)
        except Empty:
            continue
        if future.status == "error":
            yield keys.pop(future), future.exception(timeout=_PATIENCE_S)
            continue
        try:
            found, outcome = future.result(timeout=3 * _PATIENCE_S)
        except TimeoutError:  # its worker was lost before it handed the result over
            future.add_done_callback(finished.put)
            continue
        if found != identity():
            raise ClusterLost(f"a worker that joined during the run has {found}. {_advice()}")
        yield keys.pop(future), outcome


def on_cluster(
    address: str, work: Callable[[Any], Any], items: Iterable[tuple[Key, Any]]
) -> Iterator[tuple[Key, Any]]:
    """Each key with `work(item)`, or with the exception that it met, as each finishes.

    The scheduler hands the work of a lost worker to another. If the scheduler itself is lost,
    this raises `ClusterLost`.
    """
    items = iter(items)
    first = list(itertools.islice(items, 1))
    if not first:
        return
    with _connected(address) as client:
        try:
            _require_workers(client, address)
            yield from _outcomes(client, work, itertools.chain(first, items))
        except (InputError, ClusterLost):
            raise
        except (Exception, asyncio.CancelledError) as error:
            if client.status == "running" and not isinstance(error, OSError | CancelledError):
                raise
            raise ClusterLost(f"the scheduler at {address} was lost.") from None
