"""Writing a file so that it is whole or absent."""

import os
import stat
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ..errors import DepthInpaintError, first_line
from ..interrupts import stop_if_interrupted


class WriteError(DepthInpaintError):
    """The system refused to write a file, as when the disk is full."""

    def __init__(self, path: Path, cause: OSError) -> None:
        super().__init__(
            f"{path}: cannot be written ({first_line(cause)}); "
            "check the free space and your rights there"
        )


def _partial_prefix(path: Path) -> str:
    # A checksum, as the name itself may already be as long as a name can be.
    return f".depthinpaint-{zlib.crc32(os.fsencode(path.name)):08x}"


def _written_through(path: Path) -> Path:
    return Path(os.path.realpath(path)) if os.path.islink(path) else path


def make_folder(folder: Path) -> None:
    """Make a folder with its parents, which may be more than Python can recurse through."""
    absent = []
    while not os.path.isdir(folder) and folder != folder.parent:
        absent.append(folder)
        folder = folder.parent
    for each in reversed(absent):
        each.mkdir(exist_ok=True)


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A stream to a hidden file beside `path`, which takes its place once all is written.

    A link is written through, and the file that was there passes on its mode.
    """
    target = _written_through(path)
    partial = target.with_name(f"{_partial_prefix(target)}.{os.urandom(4).hex()}.part")
    try:
        mode = os.stat(path).st_mode if os.path.exists(path) else None
        if mode is not None and not stat.S_ISREG(mode):
            raise DepthInpaintError(f"{path}: is no regular file, so it stays; name another place")
        make_folder(target.parent)
        with partial.open("xb") as stream:
            if mode is not None:
                with suppress(PermissionError):
                    partial.chmod(stat.S_IMODE(mode))
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        stop_if_interrupted()
        partial.replace(target)
    except OSError as error:
        raise WriteError(path, error) from error
    finally:
        with suppress(OSError):
            partial.unlink()


def write_bytes(path: Path, content: bytes) -> None:
    """Write a file that is whole or absent."""
    with replacing(path) as stream:
        stream.write(content)


def append_text(path: Path, text: str) -> None:
    """Add ASCII text to the end of a file at once, with no buffer that a kill would lose."""
    try:
        with open(path, "ab", buffering=0) as stream:
            rest = text.encode("ascii")
            while rest:
                rest = rest[stream.write(rest) :]
    except OSError as error:
        raise WriteError(path, error) from error


def remove_partial_files(paths: Iterable[Path]) -> None:
    """Clear away what killed writers of these files left behind."""
    prefixes: dict[Path, set[str]] = {}
    for path in map(_written_through, paths):
        prefixes.setdefault(path.parent, set()).add(_partial_prefix(path))
    for folder, ours in prefixes.items():
        for partial in folder.glob(".depthinpaint-*.part"):
            if partial.name.rsplit(".", 2)[0] in ours:
                with suppress(OSError):
                    partial.unlink()
