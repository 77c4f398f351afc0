"""Threads over the kernels, which release the GIL, and the progress bar that goes with them."""

import os
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TYPE_CHECKING, TypeVar

from gaia_astrom import _validate
from gaia_astrom._terminal import is_watched

if TYPE_CHECKING:
    from tqdm import tqdm

Item = TypeVar("Item")
Result = TypeVar("Result")


def worker_count(workers: int | None) -> int:
    """Return ``workers``, or by default the number of cores that this process may use."""
    if workers is not None:
        return _validate.count(workers, "workers")
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def progress_bar(progress: bool, *, total: int | None, unit: str, delay: float = 0) -> "tqdm":
    """Return a tqdm bar that shows in terminals and notebooks, and stays out of logs."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Without ipywidgets tqdm warns, then uses text.
        from tqdm.auto import tqdm

    shown = progress and is_watched()
    return tqdm(total=total, unit=f" {unit}", disable=not shown, leave=False, delay=delay)


def steps_if_slow(unit: str) -> "tqdm":
    """Return a count of steps, which shows only once they have taken two seconds."""
    return progress_bar(True, total=None, unit=unit, delay=2)


def thread_map(
    function: Callable[[Item], Result], items: Iterable[Item], *, workers: int | None = None
) -> Generator[Result, None, None]:
    """Yield ``function(item)`` in order, reading only a few items ahead of the consumer."""
    n_threads = worker_count(workers)
    if n_threads == 1:
        yield from map(function, items)
        return
    pending: deque[Future[Result]] = deque()
    pool = ThreadPoolExecutor(n_threads)
    try:
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > 2 * n_threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
