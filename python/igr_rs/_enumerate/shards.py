"""Ranges of a pool, scanned by an executor's workers. The pool goes out once; summaries come back."""

import concurrent.futures as futures
import math
import os
import platform
import queue
import sys
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, TypeVar

from igr_rs._base import faults
from igr_rs._base.errors import IGRError, warn
from igr_rs._base.messages import arg
from igr_rs._core import __version__
from igr_rs._enumerate.candidates import Candidates

T = TypeVar("T")

Shard = tuple[int, int]
Task = Callable[[Candidates, Shard], T]

BLOCK = 512
"""Shards start at multiples of this, so that sums are formed in the same order however a scan is split."""

SHARD_CELLS = 2**33
"""Candidates times ids in a shard: some seconds' work for a core."""

POLL_SECONDS = 0.25
PATIENCE_SECONDS = 60.0
"""How long a cluster may be without workers before the user is told."""

_received: deque[Candidates] = deque(maxlen=2)
"""The pools that this process was last sent, if it is a worker."""


def _take_shard(ranges: deque[Shard], size: int) -> Shard:
    """Cut a shard of about `size` off the front of `ranges`."""
    start, stop = ranges.popleft()
    end = min(start + max(1, -(-size // BLOCK)) * BLOCK, stop)
    if end < stop:
        ranges.appendleft((end, stop))
    return start, end


def _shard_size(total: int, handed_out: int, workers: int, width: int) -> int:
    """Several shards for each worker that there is now. They start small, since more workers may yet join."""
    full = SHARD_CELLS // width
    return min(full, total // (4 * workers), max(full // 64, handed_out // workers))


def _is_dask(executor: object) -> bool:
    return "distributed" in sys.modules and isinstance(executor, sys.modules["distributed"].Client)


def check_executor(executor: object) -> None:
    """Refuse what is neither kind of executor."""
    if not (executor is None or isinstance(executor, futures.Executor) or _is_dask(executor)):
        kinds = "a concurrent.futures executor or a dask.distributed Client"
        raise faults.bad_value(f"{arg('executor')} must be {kinds}, not {executor!r}.")


def _unchanged(version: str, value: T) -> T:
    """`value`, if this worker has that version. Each task checks, since a worker may join at any time."""
    if version != __version__:
        raise faults.unavailable(
            f"A worker on {platform.node()} has igr_rs {__version__}, but this scan runs on {version}, and "
            "their results could differ. Install the same version for every worker, and restart them."
        )
    return value


def _run_given(version: str, task: Task[T], candidates: Candidates, shard: Shard) -> T:
    return _unchanged(version, task)(candidates, shard)


def _run_received(version: str, task: Task[T], token: str, sent: Candidates | None, shard: Shard) -> T | None:
    """Run `task` in a worker. The result is None where the worker lacks the pool, which must then be sent."""
    known = next((pool for pool in list(_received) if pool.token == token), _unchanged(version, sent))
    if known is not None and known is sent:
        _received.append(known)
    return None if known is None else task(known, shard)


class _FuturesExecutor:
    """A concurrent.futures executor cannot broadcast, so a worker that lacks the pool asks for it."""

    def __init__(self, executor: Any, candidates: Candidates) -> None:
        self.executor, self.candidates = executor, candidates
        self.submitted = 0

    def workers(self) -> int:
        return getattr(self.executor, "_max_workers", None) or os.cpu_count() or 1

    def submit(self, task: Task[T], shard: Shard, resend: bool) -> Any:
        if isinstance(self.executor, futures.ThreadPoolExecutor):
            return self.executor.submit(_run_given, __version__, task, self.candidates, shard)
        self.submitted += 1
        sent = self.candidates if resend or self.submitted <= self.workers() else None
        return self.executor.submit(_run_received, __version__, task, self.candidates.token, sent, shard)


class _DaskExecutor:
    """The pool is a task's result, so the scheduler can restore it when the workers that held it die."""

    def __init__(self, client: Any, candidates: Candidates) -> None:
        self.client = client
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            key = f"igr-study-{candidates.token}"
            self.candidates = client.submit(_unchanged, __version__, candidates, key=key)

    def workers(self) -> int:
        """Twice the cluster's threads, so that each has its next shard at hand; 0 until a worker has joined."""
        return 2 * int(sum(self.client.nthreads().values()))

    def submit(self, task: Task[T], shard: Shard, resend: bool) -> Any:
        return self.client.submit(_run_given, __version__, task, self.candidates, shard, pure=False)


@contextmanager
def _explained() -> Iterator[None]:
    """Turn an executor's failure into an error that says what to check."""
    try:
        yield
    except IGRError:
        raise
    except Exception as error:
        raise faults.unavailable(
            f"The executor failed with {type(error).__name__}: {error}. Check that it is running, that its "
            "workers have this version of igr_rs, and that any function of yours can be pickled."
        ) from error


def scatter(
    executor: Any,
    candidates: Candidates,
    ranges: list[Shard],
    task: Callable[[], Task[T]],
    idle: Callable[[], object],
) -> Iterator[tuple[Shard, T]]:
    """Yield each shard of `ranges` with its result, as they finish.

    `task` makes each shard's task, and `idle` is called whenever a wait ends without a result.
    """
    pending: dict[Any, Shard] = {}
    done: queue.SimpleQueue[Any] = queue.SimpleQueue()
    # Each task takes one of the executor's threads, unless the pool was given more.
    shipped = replace(candidates, threads=candidates.threads or 1)
    try:
        with _explained():
            link = (_DaskExecutor if _is_dask(executor) else _FuturesExecutor)(executor, shipped)
        left = deque(ranges)
        total, handed_out = sum(stop - start for start, stop in ranges), 0
        warn_at = time.monotonic() + PATIENCE_SECONDS

        def submit(shard: Shard, resend: bool = False) -> None:
            future = link.submit(task(), shard, resend)
            pending[future] = shard
            future.add_done_callback(done.put)

        while left or pending:
            with _explained():
                workers = link.workers()
                while left and len(pending) < workers:
                    shard = _take_shard(left, _shard_size(total, handed_out, workers, candidates.width))
                    handed_out += shard[1] - shard[0]
                    submit(shard)
            if workers:
                warn_at = time.monotonic() + PATIENCE_SECONDS
            elif time.monotonic() >= warn_at:
                cause = "The Dask cluster has no workers, so the scan is waiting."
                warn(f"{cause} Check that they have started.", "no_workers")
                warn_at = math.inf
            try:
                future = done.get(timeout=POLL_SECONDS)
            except queue.Empty:
                idle()
                continue
            with _explained():
                shard, result = pending.pop(future), future.result()
                if result is None:
                    submit(shard, resend=True)
                    continue
            yield shard, result
    finally:
        for future in pending:
            future.cancel()
