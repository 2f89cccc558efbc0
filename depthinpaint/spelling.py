"""How a message names an option: as a keyword in the library, and as a flag in a command."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_in_command = ContextVar("in_command", default=False)


@contextmanager
def as_flags() -> Iterator[None]:
    """Within this, messages name options as a command line has them."""
    token = _in_command.set(True)
    try:
        yield
    finally:
        _in_command.reset(token)


def flag_of(name: str) -> str:
    """Return the flag of an option: --max-hole for max_hole."""
    return "--" + name.replace("_", "-")


def either(in_command: str, in_library: str) -> str:
    """Return the wording for a command's user, or that for a program's."""
    return in_command if _in_command.get() else in_library


def option_name(name: str) -> str:
    """Return an option's name as its user would type it."""
    return either(flag_of(name), name)


def setting(name: str, *values: object) -> str:
    """Return an option with values, as its user would type it: `--grow 2`, or `grow=2`."""
    flag = flag_of(name)
    flags = " ".join(flag if value is True else f"{flag} {value}" for value in values)
    given = repr(values[0] if len(values) == 1 else list(values)).replace("'", '"')
    given = given.replace("inf", "np.inf") if math.inf in values else given
    return either(flags, f"{name}={given}") if values else either(flag, f"{name}=")


def count_of(count: int, noun: str) -> str:
    """Return a count with its noun, such as "1 map" or "2 maps"."""
    return f"1 {noun}" if count == 1 else f"{count} {noun}s"
