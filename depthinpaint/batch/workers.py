"""Running one function over many items, in this process or in local workers."""

import math
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from itertools import chain
from pathlib import Path
from typing import Any, Protocol

from ..files.streaming import close_stacks
from .work_queue import Item, Result, WorkQueue, work_through

# Items or bundles handed out per worker: enough to keep it busy, few enough that memory stays flat.
QUEUED_PER_WORKER = 3
# Windows lets a pool wait for no more processes than this.
MOST_ON_WINDOWS = 61


class Workers(Protocol):
    """The processes that a batch shares its work among."""

    # Whether the workers have another working folder, so that paths must be absolute.
    remote: bool

    def count(self) -> int:
        """How many items can be under way at once."""

    def runs_here(self, count: int) -> bool:
        """Whether this many items would run in this very process."""

    def map(
        self, function: Callable[[Item], Result], items: Iterable[Item], count: int
    ) -> Iterator[tuple[Item, Result | None]]:
        """Yield each item as it finishes, with None for one that kills its worker.

        An item is drawn from the `count` of `items` only shortly before its turn.
        """

    def close(self) -> None:
        """Stop all workers, also in the middle of their work."""


def usable_cores() -> int:
    """Return how many cores this process may keep busy."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with suppress(OSError, ValueError):
        # A container may see all the cores of its host, yet have the time of only a few.
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        return min(cores or 1, math.ceil(quota / period))
    return cores or 1


class LocalWorkers:
    """`Workers` on this machine, which start on first use. One job runs in this process."""

    remote = False

    def __init__(self, jobs: int) -> None:
        self.jobs = min(jobs, MOST_ON_WINDOWS) if sys.platform == "win32" else jobs
        self.pool: ProcessPoolExecutor | None = None

    def count(self) -> int:
        return self.jobs

    def runs_here(self, count: int) -> bool:
        return min(self.jobs, count) <= 1

    def map(
        self, function: Callable[[Item], Result], items: Iterable[Item], count: int
    ) -> Iterator[tuple[Item, Result | None]]:
        if self.runs_here(count):
            yield from ((item, function(item)) for item in items)
            return
        waiting = WorkQueue(items, count, self.jobs * QUEUED_PER_WORKER)
        while suspects := (yield from self._until_a_death(function, waiting)):
            # A death ends the whole pool. Run alone, only the item at fault dies again.
            for suspect in suspects:
                if (yield from self._until_a_death(function, WorkQueue([suspect], 1, 1))):
                    yield suspect, None

    def _until_a_death(
        self, function: Callable[[Item], Result], waiting: WorkQueue[Item]
    ) -> Generator[tuple[Item, Result], None, list[Item]]:
        running: dict[Future[tuple[list[Result], float]], list[Item]] = {}
        unsent: list[Item] = []
        try:
            while True:
                while len(running) < waiting.window and (unsent := waiting.take()):
                    running[self._submit(function, unsent)] = unsent
                    unsent = []
                if not running:
                    return []
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    results, seconds = future.result()
                    done = waiting.settle(running.pop(future), len(results), seconds)
                    yield from zip(done, results, strict=True)
        except BrokenProcessPool:
            self.close()
        return list(chain(*running.values(), unsent))

    def _submit(
        self, function: Callable[[Item], Result], bundle: list[Item]
    ) -> Future[tuple[list[Result], float]]:
        if self.pool is None:
            context = multiprocessing.get_context("fork" if _can_fork() else "spawn")
            self.pool = ProcessPoolExecutor(self.jobs, context, _end_with_parent)
        with _interrupts_held():
            return self.pool.submit(work_through, function, bundle)

    def close(self) -> None:
        close_stacks()
        if self.pool:
            pool: Any = self.pool
            # Before Python 3.14 there is no public way to stop a worker in mid-task.
            for process in list((pool._processes or {}).values()):
                process.kill()
            self.pool.shutdown(cancel_futures=True)
            self.pool = None


def _can_fork() -> bool:
    """A fork saves each worker its imports, but is safe only on Linux, with no other thread."""
    with suppress(OSError):
        return sys.platform == "linux" and len(os.listdir("/proc/self/task")) == 1
    return False


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Workers that start in here never see Ctrl-C, and so print no traceback. We stop them."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _end_with_parent() -> None:
    """After `kill -9` of the run, its workers would otherwise wait for ever."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)

    def watch() -> None:
        parent = multiprocessing.parent_process()
        if parent:
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
