"""Running serial, GIL-free kernels side by side."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from numbers import Integral
from typing import TypeVar

from volcfast._core.errors import InputError

Task = TypeVar("Task")
Result = TypeVar("Result")


def thread_count(threads: int | None) -> int:
    """Check a `threads` argument; None means every core that this process may use."""
    if threads is None:
        if hasattr(os, "sched_getaffinity"):
            return len(os.sched_getaffinity(0))
        return os.cpu_count() or 1
    if not isinstance(threads, Integral) or threads < 1:
        raise InputError(f"threads must be a positive whole number, not {threads!r}")
    return int(threads)


def map_in_threads(
    function: Callable[[Task], Result], tasks: Sequence[Task], threads: int | None
) -> list[Result]:
    """Apply `function` to each task, keeping the order.

    The pool lives for one call, so concurrent callers and forked children are safe.
    """
    workers = min(thread_count(threads), len(tasks))
    if workers <= 1:
        return [function(task) for task in tasks]
    with ThreadPoolExecutor(workers) as pool:
        return list(pool.map(function, tasks))
