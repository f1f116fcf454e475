"""Running one task for each station: workers, BLAS threads and the progress bar."""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from itertools import chain
from typing import Any, TypeVar

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from pdrpca._model.series.readings import Readings
from pdrpca._options import Options

Result = TypeVar("Result")

_QUIET_SECONDS = 2
# Enough stations to spread the cost of each array operation, in about 0.5 GB.
_ROWS_A_BATCH = 2**21
# Just under the largest block that glibc learns from.
_LARGE_BLOCK = 2**25 - 2**16
_lock = threading.Lock()
_limits: list[Any] = []


@cache
def _controller() -> Any:
    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Matrices this small run faster on one thread, and give the same bits on any number of workers."""
    # The limit is global to the process, so of several threads only the last one out may lift it.
    with _lock:
        _limits.append(_limits[0] if _limits else _controller().limit(limits=1, user_api="blas"))
        if len(_limits) == 1:
            _let_go()
    try:
        yield
    finally:
        with _lock:
            limit = _limits.pop()
            if not _limits:
                limit.restore_original_limits()
                _let_go()


def _let_go() -> None:
    """Recent threadpoolctl lets only the thread that last set OpenBLAS's limit change it, until that lets go."""
    for library in _controller().lib_controllers:
        if hasattr(library, "clear_controlling_thread"):
            library.clear_controlling_thread()


def each(
    task: Callable[..., Result], calls: Iterable[tuple[Any, ...]], count: int, options: Options
) -> Iterable[Result]:
    """The results of `count` calls, in order."""
    if options.n_jobs == 1 or count == 1:
        results = (_limited(task, *call) for call in calls)
    else:
        results = _pool(options.n_jobs)(delayed(_limited)(task, *call) for call in calls)
    return with_progress(results, count, "station", options) if count > 1 or options.progress else results


def in_batches(
    task: Callable[..., Sequence[Result]],
    stations: Sequence[Readings],
    arguments: tuple[Any, ...],
    options: Options,
) -> Iterable[Result]:
    """Each station's result, in order, from a task that takes a batch of stations and the `arguments`."""
    longest = max(len(own.steps) for own in stations)
    size = min(-(-len(stations) // effective_n_jobs(options.n_jobs)), _ROWS_A_BATCH // max(longest, 1) + 1)
    calls = [(stations[start : start + size], *arguments) for start in range(0, len(stations), size)]
    results = chain.from_iterable(each(task, calls, len(calls), replace(options, progress=False)))
    return (
        with_progress(results, len(stations), "station", options) if len(stations) > 1 or options.progress else results
    )


def with_progress(items: Iterable[Result], count: int, unit: str, options: Options) -> Iterable[Result]:
    is_watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if options.progress or (options.progress is None and is_watched):
        return tqdm(items, "pdrpca", count, unit=unit, delay=0 if options.progress else _QUIET_SECONDS)
    return items


def _pool(n_jobs: int) -> Any:
    try:
        return Parallel(n_jobs, return_as="generator")
    except ValueError:  # Some backends, such as multiprocessing, can only return all the results at once.
        return Parallel(n_jobs)


def _limited(task: Callable[..., Result], *arguments: Any) -> Result:
    # Once it has freed one large block, glibc reuses memory rather than mapping it afresh for every temporary.
    np.empty(_LARGE_BLOCK, np.uint8)
    with one_blas_thread():
        return task(*arguments)
