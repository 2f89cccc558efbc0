"""Holding BLAS to one thread, which gives the same bits on any number of cores."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import scipy.linalg  # noqa: F401  # Its own BLAS must be loaded before the controller looks.
from threadpoolctl import ThreadpoolController

_controller = ThreadpoolController()
_lock = threading.Lock()
# One for each call under way. The first knows the host's own setting.
_limits: list[Any] = []


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS until the last thread that is in here leaves, and then restore its setting.

    The setting is the whole process's, so a thread that left early must not lift it for the rest.
    """
    with _lock:
        _limits.append(_controller.limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _lock:
            limit = _limits.pop()
            if not _limits:
                limit.restore_original_limits()
