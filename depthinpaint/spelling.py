"""How a message names an option: as a keyword in the library, and as a flag in a command."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_in_command = ContextVar("in_command", default=False)


@contextmanager
def as_flags() -> Iterator[None]:
    token = _in_command.set(True)
    try:
        yield
    finally:
        _in_command.reset(token)


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def either(in_command: str, in_library: str) -> str:
    return in_command if _in_command.get() else in_library


def option_name(name: str) -> str:
    return either(flag_of(name), name)


def setting(name: str, *values: object) -> str:
    """As the user would type it: `--missing 0 --missing 9`, or `missing=[0, 9]`."""
    flag = flag_of(name)
    flags = " ".join(flag if value is True else f"{flag} {value}" for value in values)
    given = repr(values[0] if len(values) == 1 else list(values)).replace("'", '"')
    given = given.replace("inf", "np.inf") if math.inf in values else given
    return either(flags, f"{name}={given}") if values else either(flag, f"{name}=")
