"""Holding BLAS to one thread, which gives the same bits on any number of cores."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import scipy.linalg  # noqa: F401  # Its own BLAS must be loaded before the controller looks.
from threadpoolctl import ThreadpoolController

_LIBRARIES = ThreadpoolController().select(user_api="blas").lib_controllers
_lock = threading.Lock()
# For each call under way, the settings that it found. The first has the host's own.
_found: list[list[int]] = []


def _set_threads(library: Any, count: int) -> None:
    # From 3.8 on, the public method ignores every thread but the first that called it.
    getattr(library, "_real_set_num_threads", library.set_num_threads)(count)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS until the last thread that is in here leaves, and then restore its setting.

    The setting is the whole process's, so a thread that left early must not lift it for the rest.
    Only a BLAS that runs on OpenMP has one for each thread.
    """
    with _lock:
        own = [library.num_threads for library in _LIBRARIES]
        _found.append(own)
        for library in _LIBRARIES:
            _set_threads(library, 1)
    try:
        yield
    finally:
        with _lock:
            hosts = _found.pop()
            for library, own_count, hosts_count in zip(_LIBRARIES, own, hosts, strict=True):
                if getattr(library, "threading_layer", None) == "openmp":
                    _set_threads(library, own_count)
                elif not _found:
                    _set_threads(library, hosts_count)
