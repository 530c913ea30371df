"""Where the days are processed: here, in local processes, or on a Dask cluster."""

import multiprocessing
import os
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool

from volcfast._archive.day import DayJob, DayResult, Recipe, process_day
from volcfast._errors import InputError

_CONNECT_TIMEOUT_S = 20
_CLUSTER_BACKLOG = 256  # days in flight, which is also the most workers that are kept busy


def run_locally(jobs: Sequence[DayJob], recipe: Recipe, workers: int) -> Iterator[DayResult]:
    """Results as they finish. Processes, because a day's Python work would share one GIL."""
    if (workers := min(workers, len(jobs))) <= 1:
        yield from (process_day(job, recipe) for job in jobs)
        return
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _die_with_parent)
    try:
        yield from _as_finished(pool, jobs, recipe, backlog=2 * workers)
    except BrokenProcessPool as error:
        raise InputError("a worker was killed; run the same command again to resume") from error
    finally:
        pool.shutdown(cancel_futures=True)


def run_on_cluster(jobs: Sequence[DayJob], recipe: Recipe, scheduler: str) -> Iterator[DayResult]:
    """Workers read the files themselves, at the same paths. Dask redoes a lost worker's days."""
    try:
        from distributed import Client, KilledWorker
    except ImportError as error:
        raise InputError("--scheduler needs Dask: install volcfast's `cluster` extra") from error
    try:
        client = Client(scheduler, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {scheduler}: {error}") from error
    with client:
        try:
            yield from _as_finished(client.get_executor(pure=False), jobs, recipe, _CLUSTER_BACKLOG)
        except KilledWorker as error:
            raise InputError("workers keep dying on one day; see their logs") from error


def _as_finished(
    executor: Executor, jobs: Sequence[DayJob], recipe: Recipe, backlog: int
) -> Iterator[DayResult]:
    """Keeps only `backlog` days in flight, so that memory does not grow with the range."""
    waiting: list[DayJob] = list(reversed(jobs))
    running: set[Future[DayResult]] = set()
    while waiting or running:
        while waiting and len(running) < backlog:
            running.add(executor.submit(process_day, waiting.pop(), recipe))
        finished, running = wait(running, return_when=FIRST_COMPLETED)
        yield from (future.result() for future in finished)


def _die_with_parent() -> None:
    """A worker would otherwise wait for ever on a parent that was killed outright."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
