"""Sharing a grid's points among processes, on this machine or on a Dask cluster."""

from __future__ import annotations

import contextlib
import os
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextvars import ContextVar
from functools import lru_cache
from typing import Any

from dstemplate.errors import InputError
from dstemplate.simulation.sweeping.grid import Grid, Lane, Point

_BATCH_SECONDS = 0.2  # between reports from a worker, and so the most that an interruption loses
_SECONDS_TO_START_WORKERS = 1.5
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_within_a_sweep = ContextVar("within_a_sweep", default=False)


def measure_all(
    grid: Grid, lanes: list[Lane], workers: int | None, scheduler: Any
) -> Iterator[list[Point]]:
    """Measure the lanes, and yield their points in batches as they come."""
    queue = deque(lanes)
    if scheduler is not None:
        with _dask(scheduler) as (executor, slots):
            yield from _in_parallel(grid, queue, lambda: executor, slots)
        return

    jobs = len(queue) if grid.carry else sum(len(lane.places) for lane in queue)
    count = 1 if _within_a_sweep.get() else min(workers or _default_workers(), jobs)
    if count > 1:
        from dstemplate.simulation.engine.driver import warm_up

        warm_up()  # so that the kernel is compiled once, not by every worker
    # Many points may all be done before workers could start, so begin here and see.
    may_be_brief = workers is None and jobs >= 8 * count
    began, done = time.perf_counter(), 0
    while queue and (count == 1 or may_be_brief):
        lane = queue.popleft()
        points = _batch(grid, lane)
        if (rest := lane.after(points)).places:
            queue.appendleft(rest)
        yield points
        done += len(points)
        left = (time.perf_counter() - began) / done * sum(len(lane.places) for lane in queue)
        may_be_brief &= left < 2 * _SECONDS_TO_START_WORKERS
    if queue:
        yield from _on_this_machine(grid, queue, count)


def _default_workers() -> int:
    import loky

    asked = os.environ.get("DSTEMPLATE_WORKERS", "")
    return int(asked) if asked.isdigit() and int(asked) else loky.cpu_count()


def _batch(grid: Grid, lane: Lane) -> list[Point]:
    token = _within_a_sweep.set(True)
    try:
        return grid.measure_for(_BATCH_SECONDS, lane)
    finally:
        _within_a_sweep.reset(token)


@lru_cache(maxsize=2)
def _unpacked(packed: bytes) -> Grid:
    import cloudpickle

    return cloudpickle.loads(packed)


def _remote_batch(packed: bytes, lane: Lane) -> list[Point]:
    return _batch(_unpacked(packed), lane)


def _on_this_machine(grid: Grid, queue: deque[Lane], workers: int) -> Iterator[list[Point]]:
    import loky

    def pool() -> Any:
        return loky.get_reusable_executor(workers, timeout=60, env=_ONE_THREAD)

    try:
        yield from _in_parallel(grid, queue, pool, workers)
    except BaseException:
        pool().shutdown(wait=False, kill_workers=True)
        raise


def _in_parallel(
    grid: Grid, queue: deque[Lane], executor: Callable[[], Executor], workers: int
) -> Iterator[list[Point]]:
    """Keep the workers busy. If one dies, go point by point to find which point kills it."""
    import cloudpickle

    packed = cloudpickle.dumps(grid)
    running: dict[Future[list[Point]], Lane] = {}
    size, suspects = 1, 0
    while queue or running:
        while queue and len(running) < (1 if suspects else 2 * workers):
            lane = queue.popleft()
            share = 1 if suspects else min(size, 1 + len(lane.places) // (2 * workers))
            batch = Lane(lane.places[:share], lane.state)
            running[executor().submit(_remote_batch, packed, batch)] = lane if grid.carry else batch
            if not grid.carry and lane.places[share:]:
                queue.appendleft(Lane(lane.places[share:]))
        alone = suspects and len(running) == 1
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            lane = running.pop(future)
            if (error := future.exception()) is None:
                points = future.result()
                size = max(size, 2 * len(points)) if len(points) >= size else len(points) + 1
            elif alone:
                points = [Point(lane.places[0], {}, f"its worker died: {type(error).__name__}")]
            else:
                points, suspects = [], suspects + min(size, len(lane.places))
            suspects = max(0, suspects - len(points))
            if (rest := lane.after(points)).places:
                queue.appendleft(rest)
            yield points


@contextlib.contextmanager
def _dask(scheduler: Any) -> Iterator[tuple[Executor, int]]:
    """An executor on the cluster, and the number of tasks that it can run at once."""
    try:
        from distributed import Client
    except ImportError:
        message = "a scheduler needs Dask. In dstemplate's folder run: pip install '.[cluster]'"
        raise InputError(message) from None
    with contextlib.ExitStack() as stack:
        try:
            client = (
                stack.enter_context(Client(scheduler, timeout=10, set_as_default=False))
                if isinstance(scheduler, str)
                else scheduler
            )
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at {scheduler}: {error}") from None
        executor = client.get_executor(pure=False)
        stack.callback(executor.shutdown, wait=False)
        yield executor, max(2, sum(client.nthreads().values()))
