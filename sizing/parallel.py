"""The one seam through which independent parts of a job are spread over workers."""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any, TypeAlias, TypeVar

from decomp.checks import InputError, check_count

Workers: TypeAlias = int | Executor | None
Shared = TypeVar("Shared")
Part = TypeVar("Part")
Result = TypeVar("Result")

QUIET_SECONDS = 0.5
"""Work that ends sooner than this shows no progress bar."""

_this_thread = threading.local()


def run_parts(
    function: Callable[[Shared, Part], Result],
    shared: Shared,
    parts: Sequence[Part],
    workers: Workers,
    label: str,
    finished: Callable[[int, Result], None] = lambda position, result: None,
) -> list[Result]:
    """`function(shared, part)` for each part, in the parts' order.

    `workers` is a number of threads, None for one on each core, or an executor. On a failure or
    on Ctrl-C, the parts that have not ended are cancelled. `finished` is told of each as it ends.
    """
    if isinstance(workers, Executor):
        shared = _send_once(workers, shared)
        return _gather([workers.submit(function, shared, part) for part in parts], label, finished)
    threads = _cores() if workers is None else check_count("workers", workers)
    if len(parts) == 1:
        result = function(shared, parts[0])
        finished(0, result)
        return [result]
    cancelled = threading.Event()
    # A pool for each call leaves no threads behind for a fork to lose.
    pool = ThreadPoolExecutor(
        threads, initializer=setattr, initargs=(_this_thread, "cancelled", cancelled)
    )
    try:
        return _gather([pool.submit(function, shared, part) for part in parts], label, finished)
    finally:
        cancelled.set()
        pool.shutdown(cancel_futures=True)


def stop_if_cancelled() -> None:
    """Call this now and then within a long part, so that Ctrl-C need not wait for its end."""
    cancelled = getattr(_this_thread, "cancelled", None)
    if cancelled and cancelled.is_set():
        raise CancelledError


@contextmanager
def cluster(address: str, timeout_seconds: float = 10) -> Iterator[Executor]:
    """An executor on the Dask scheduler at `address`, for any call's `workers`."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError('A cluster needs Dask. Install bandstore\'s extra "cluster".') from None
    try:
        client = Client(address, timeout=timeout_seconds, set_as_default=False)
    except (OSError, ValueError) as cause:
        raise InputError(f"No Dask scheduler answers at {address}: {cause}.") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=timeout_seconds)
        except TimeoutError:
            raise InputError(
                f"The Dask scheduler has no workers. Start one with: dask worker {address}"
            ) from None
        yield client.get_executor(pure=False)


def _send_once(executor: Executor, shared: Any) -> Any:
    """On Dask, a handle to `shared` that each worker fetches once.

    It is a task's result and not scattered data, so that it outlives the worker that holds it.
    """
    if not type(executor).__module__.startswith("distributed."):
        return shared
    import cloudpickle

    client = executor._client  # type: ignore[attr-defined]
    with _large_graphs_allowed():
        return client.submit(cloudpickle.loads, cloudpickle.dumps(shared), pure=False)


@contextmanager
def _large_graphs_allowed() -> Iterator[None]:
    import dask

    with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 TB"}):
        yield


def _gather(
    futures: list[Future[Result]], label: str, finished: Callable[[int, Result], None]
) -> list[Result]:
    positions = {future: position for position, future in enumerate(futures)}
    try:
        with _progress(label, len(futures)) as show:
            pending = set(futures)
            while pending:
                done, pending = wait(pending, timeout=0.1, return_when="FIRST_EXCEPTION")
                for future in sorted(done, key=lambda each: each.exception() is not None):
                    finished(positions[future], future.result())
                show(len(futures) - len(pending))
        return [future.result() for future in futures]
    finally:
        for future in futures:
            future.cancel()


@contextmanager
def _progress(label: str, total: int) -> Iterator[Callable[[int], None]]:
    on_terminal = sys.stderr is not None and sys.stderr.isatty()
    if not on_terminal or threading.current_thread() is not threading.main_thread():
        yield lambda done: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
    task, began = bar.add_task(escape(label), total=total), time.monotonic()

    def show(done: int) -> None:
        bar.update(task, completed=done)
        if time.monotonic() - began > QUIET_SECONDS:
            bar.start()
            bar.console.show_cursor()  # a process that is killed could not show it again

    try:
        yield show
    finally:
        bar.stop()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
