"""What --verbose shows. In a program, it goes to the logger "depthinpaint" at the level DEBUG."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Made = TypeVar("Made")

# In seconds. A quicker stage had nothing to do, and is not worth a line.
SHORTEST_SHOWN = 1e-4

log = logging.getLogger(__package__)
_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


def is_verbose() -> bool:
    """Whether anyone listens to the details."""
    return log.isEnabledFor(logging.DEBUG)


def detail(text: str) -> None:
    """Log something that --verbose shows."""
    lines = _collected.get()
    if lines is None:
        log.debug("%s", text)
    else:
        lines += text.splitlines()


@contextmanager
def collecting() -> Iterator[list[str]]:
    """Keep the details, since a worker may be on a machine where nobody reads its log."""
    lines: list[str] = []
    token = _collected.set(lines)
    try:
        yield lines
    finally:
        _collected.reset(token)


def timed(
    stage: Callable[Arguments, Made], *arguments: Arguments.args, **keywords: Arguments.kwargs
) -> Made:
    """Call a stage, and log how long it took under its own name."""
    start = time.perf_counter()
    made = stage(*arguments, **keywords)
    seconds = time.perf_counter() - start
    if seconds > SHORTEST_SHOWN:
        detail(f"{stage.__name__.strip('_').replace('_', ' ')}: {1000 * seconds:.1f} ms")
    return made
