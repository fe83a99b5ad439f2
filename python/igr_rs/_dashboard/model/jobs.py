"""Work off the event loop, so that the page stays responsive, with the library's messages caught."""

import asyncio
import logging
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import count
from typing import Any, Generic, TypeVar

import igr_rs as igr
from igr_rs._base.messages import Message, marked

T = TypeVar("T")
Progress = Callable[[int, int], None]
NewJob = Callable[[], "Job[Any]"]

_WARNINGS: ContextVar[list[Message] | None] = ContextVar("warnings", default=None)


class Cancelled(BaseException):
    """Raised through the library's progress function, to stop a scan."""


@dataclass(frozen=True)
class JobResult(Generic[T]):
    """A value or the reason for its absence, with the warnings given on the way."""

    value: T | None = None
    error: Message | None = None
    notices: tuple[Message, ...] = ()
    key: str | None = None
    """The inputs that it came from."""
    serial: int = field(default_factory=count().__next__)


@contextmanager
def routing_warnings() -> Iterator[None]:
    """Send each `IGRWarning` to the `attempt` that caused it."""
    with warnings.catch_warnings(action="always", category=igr.IGRWarning):
        usual = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
            if (caught := _WARNINGS.get()) is not None and isinstance(message, igr.IGRWarning):
                caught.append(Message(marked(message), message.code))
            else:
                usual(message, category, *place, **more)

        warnings.showwarning = show
        yield


def attempt(work: Callable[[], T]) -> JobResult[T]:
    """Run `work`, and turn any failure into a message."""
    caught: list[Message] = []
    token = _WARNINGS.set(caught)
    try:
        return JobResult(work(), None, tuple(dict.fromkeys(caught)))
    except igr.IGRError as error:
        return JobResult(error=Message(marked(error), error.code))
    except OSError as error:
        problem = f"{error.filename or 'A file'} cannot be used: {error.strerror}."
        remedy = "Check that the folder is still there, has room, and can be written to."
        return JobResult(error=Message(f"{problem} {remedy}", "cannot_write"))
    except Cancelled:
        return JobResult(notices=(Message("Cancelled.", "cancelled"),))
    except Exception as error:
        logging.getLogger("igr_rs").exception("Unexpected failure in the dashboard")
        problem = f"Something went wrong inside igr_rs ({error!r}). The terminal has the details."
        return JobResult(error=Message(problem, "internal"))
    finally:
        _WARNINGS.reset(token)


class Job(Generic[T]):
    """One piece of work at a time on a thread. Starting another drops whatever came before it."""

    def __init__(self, finished: Callable[[], None]) -> None:
        self.result: JobResult[T] = JobResult()
        self.key: str | None = None
        """The inputs of the latest work."""
        self.busy = False
        self.progress = (0, 0)
        self._finished = finished
        self._stop = threading.Event()
        self._task: asyncio.Task[None] | None = None

    def start(
        self, key: str, work: Callable[[Progress], T], then: Callable[[T], object] | None = None
    ) -> None:
        """Start `work`, which can be cancelled through its progress function. `then` gets its value."""
        self._begin(key, busy=True)
        self._task = asyncio.create_task(self._run(self._task, self._stop, work, then))

    def follow(
        self, key: str, work: Callable[[Progress], T], then: Callable[[T], object] | None = None
    ) -> None:
        """Start `work` unless it has been started for these inputs already."""
        if key != self.key:
            self.start(key, work, then)

    def result_for(self, key: str | None) -> JobResult[T]:
        """The result, if it came from these inputs; otherwise an empty one."""
        return self.result if key is not None and key == self.result.key else JobResult()

    def cancel(self) -> None:
        self._stop.set()

    def clear(self) -> None:
        """Drop the work in hand, and the last result."""
        self._begin(None, busy=False)
        self.result = JobResult()

    def _begin(self, key: str | None, *, busy: bool) -> None:
        self.cancel()
        self._stop = threading.Event()
        self.key = key
        self.busy = busy
        self.progress = (0, 0)

    async def _run(
        self,
        earlier: asyncio.Task[None] | None,
        stop: threading.Event,
        work: Callable[[Progress], T],
        then: Callable[[T], object] | None,
    ) -> None:
        running = True

        def report(done: int, total: int) -> None:
            if running:  # A pool keeps its progress function for later scans, which must not stop.
                self.progress = done, total
                if stop.is_set():
                    raise Cancelled

        if earlier is not None:
            await earlier
        if stop is not self._stop:
            return
        result = await asyncio.to_thread(attempt, lambda: work(report))
        running = False
        if stop is self._stop:
            self.busy = False
            self.result = replace(result, key=self.key)
            if then and result.value is not None and (error := attempt(partial(then, result.value)).error):
                self.result = JobResult(error=error, key=self.key)
            self._finished()
