"""Ranges of a pool, scanned by an executor's workers. The recipe goes out once; summaries come back."""

from __future__ import annotations

import concurrent.futures as futures
import os
import queue
import sys
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any, Generic, TypeVar

from igr_rs._base.errors import IGRError
from igr_rs._enumerate.engine import Engine

T = TypeVar("T")

Shard = tuple[int, int]
Task = Callable[[Engine, Shard], T]

BLOCK = 512
"""Shards start at multiples of this, so that sums are formed in the same order however a scan is split."""

SHARD_CELLS = 2**33
"""Candidates times ids in a shard: some seconds' work for a core."""

PATIENCE = 0.25

_held: deque[Engine] = deque(maxlen=2)
"""In a worker: the engines that it was last sent."""


def split(ranges: Iterable[Shard], size: int) -> Iterator[Shard]:
    """Cut `ranges` into shards of about `size`."""
    size = max(1, -(-size // BLOCK)) * BLOCK
    for start, stop in ranges:
        for first in range(start, stop, size):
            yield first, min(first + size, stop)


def _is_dask(executor: object) -> bool:
    return "distributed" in sys.modules and isinstance(executor, sys.modules["distributed"].Client)


def check_executor(executor: object) -> None:
    """Refuse what is neither kind of executor."""
    if not (executor is None or isinstance(executor, futures.Executor) or _is_dask(executor)):
        raise IGRError(
            f"`executor` must be a concurrent.futures executor or a dask.distributed Client, not {executor!r}."
        )


def _run_held(task: Task[T], token: str, engine: Engine | None, shard: Shard) -> tuple[T] | None:
    """None asks for the engine to be sent."""
    held = next((held for held in list(_held) if held.token == token), engine)
    if held is not None and held is engine:
        _held.append(held)
    return None if held is None else (task(held, shard),)


def _run_given(task: Task[T], engine: Engine, shard: Shard) -> tuple[T]:
    return (task(engine, shard),)


def _unchanged(engine: Engine) -> Engine:
    return engine


class _Standard(Generic[T]):
    """A concurrent.futures executor cannot broadcast, so a worker that lacks the engine asks for it."""

    def __init__(self, executor: Any, engine: Engine) -> None:
        self.executor, self.engine, self.submitted = executor, engine, 0

    def workers(self) -> int:
        return getattr(self.executor, "_max_workers", None) or os.cpu_count() or 1

    def submit(self, task: Task[T], shard: Shard, again: bool) -> Any:
        if isinstance(self.executor, futures.ThreadPoolExecutor):
            return self.executor.submit(_run_given, task, self.engine, shard)
        self.submitted += 1
        engine = self.engine if again or self.submitted <= self.workers() else None
        return self.executor.submit(_run_held, task, self.engine.token, engine, shard)


class _Dask(Generic[T]):
    """The engine is a task's result, so the scheduler can restore it when the workers that held it die."""

    def __init__(self, client: Any, engine: Engine) -> None:
        self.client = client
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            self.engine = client.submit(_unchanged, engine, key=f"igr-study-{engine.token}")

    def workers(self) -> int:
        return 2 * max(1, int(sum(self.client.nthreads().values())))

    def submit(self, task: Task[T], shard: Shard, again: bool) -> Any:
        return self.client.submit(_run_given, task, self.engine, shard, pure=False)


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except IGRError:
        raise
    except Exception as error:
        raise IGRError(
            f"The executor failed with {type(error).__name__}: {error}. Check that it is running, that its "
            "workers have this version of igr_rs, and that any function of yours can be pickled."
        ) from error


def scatter(
    executor: Any,
    engine: Engine,
    ranges: list[Shard],
    task: Callable[[], Task[T]],
    idle: Callable[[], object],
) -> Iterator[tuple[Shard, T]]:
    """Yield each shard of `ranges` with its result, as they finish. `task` makes each shard's task."""
    pending: dict[Any, Shard] = {}
    done: queue.SimpleQueue[Any] = queue.SimpleQueue()
    # Each task takes one of the executor's threads, unless the pool was given more.
    shipped = Engine(engine.recipe, engine.threads or 1)
    shipped.token = engine.token
    try:
        with _explained():
            link: _Dask[T] | _Standard[T] = (_Dask if _is_dask(executor) else _Standard)(executor, shipped)
            workers = link.workers()
        total = sum(stop - start for start, stop in ranges)
        shards = split(ranges, min(SHARD_CELLS // engine.width, total // (4 * workers)))

        def submit(shard: Shard, again: bool = False) -> None:
            future = link.submit(task(), shard, again)
            pending[future] = shard
            future.add_done_callback(done.put)

        while True:
            with _explained():
                for shard in islice(shards, max(0, link.workers() - len(pending))):
                    submit(shard)
            if not pending:
                return
            try:
                future = done.get(timeout=PATIENCE)
            except queue.Empty:
                idle()
                continue
            with _explained():
                shard, result = pending.pop(future), future.result()
                if result is None:
                    submit(shard, again=True)
                    continue
            yield shard, result[0]
    finally:
        for future in pending:
            future.cancel()
