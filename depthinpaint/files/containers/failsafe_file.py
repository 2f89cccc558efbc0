"""A file for a library that crashes the process when a write fails, as HDF5 does."""

import io
import os
from typing import Any


class FailsafeFile(io.RawIOBase):
    """Once the disk refuses a write, that one and all later ones are kept in memory instead.

    The library thus sees a sound file, which it can close. Its caller must ask for the error.
    """

    def __init__(self, file: io.FileIO) -> None:
        self.file = file
        self.position = 0
        self.size = os.fstat(file.fileno()).st_size
        self.error: OSError | None = None
        # The position and the bytes of each write that is not on the disk.
        self.unwritten: list[tuple[int, bytes]] = []

    def raise_any_error(self) -> None:
        """Raise the disk's first refusal, if there has been one."""
        if self.error:
            raise self.error

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        origins = {os.SEEK_SET: 0, os.SEEK_CUR: self.position, os.SEEK_END: self.size}
        self.position = origins[whence] + offset
        return self.position

    def readinto(self, buffer: Any) -> int:
        view, start = memoryview(buffer).cast("B"), self.position
        self.file.seek(start)
        done = 0
        while done < len(view):
            count = self.file.readinto(view[done:])
            if not count:
                view[done:] = bytes(len(view) - done)
                break
            done += count
        for place, data in self.unwritten:
            first, end = max(place, start), min(place + len(data), start + len(view))
            if first < end:
                view[first - start : end - start] = data[first - place : end - place]
        self.position += len(view)
        return len(view)

    def write(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        rest = view
        try:
            self.file.seek(self.position)
            while rest and not self.error:
                rest = rest[self.file.write(rest) :]
        except OSError as error:
            self.error = error
        if self.error:
            self.unwritten.append((self.position, bytes(view)))
        self.position += len(view)
        self.size = max(self.size, self.position)
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        self.size = self.position if size is None else size
        try:
            self.file.truncate(self.size)
        except OSError as error:
            self.error = self.error or error
        return self.size
