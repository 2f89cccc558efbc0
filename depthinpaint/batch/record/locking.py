"""One run at a time in an output folder. The system lifts a lock when its process ends."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ...errors import OptionError
from ...files.atomic import WriteError, make_folder
from ..finding.discovery import STATE_FOLDER


@contextmanager
def locked(out: Path, shard: tuple[int, int] | None = None) -> Iterator[None]:
    """The shards of one split share the folder."""
    folder = out / STATE_FOLDER
    with ExitStack() as held:
        try:
            make_folder(folder)
            _lock(held.enter_context(open(folder / "lock", "a+b")), out, shared=bool(shard))
            if shard:
                index, count = shard
                _lock(held.enter_context(open(folder / f"lock-{index}-of-{count}", "a+b")), out)
                for path in folder.glob("lock-*"):
                    if not path.name.endswith(f"-of-{count}"):
                        with path.open("rb") as other_split:
                            _lock(other_split, out, shared=True)
        except OSError as error:
            raise WriteError(folder, error) from error
        yield


def refuse_if_busy(out: Path, shard: tuple[int, int] | None = None) -> None:
    """Writes nothing into a folder that no run has used."""
    if (out / STATE_FOLDER / "lock").exists():
        with locked(out, shard):
            pass


def _lock(file: BinaryIO, out: Path, shared: bool = False) -> None:
    if sys.platform == "win32":
        return
    import fcntl

    # A forked worker would hold the lock for as long as it lives.
    os.register_at_fork(after_in_child=file.close)
    # Some cluster file systems have no locks, and must still be usable.
    with suppress(OSError):
        try:
            fcntl.flock(file, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
        except BlockingIOError as error:
            raise OptionError(
                f"{out}: another run is writing here; wait for it to end, or name another place"
            ) from error
