"""The text header and raw payload that PGM and PFM share."""

import re
from typing import BinaryIO

from ..stored import check_size

_GAP = rb"(?:\s|#[^\r\n]*[\r\n])+"
_HEADER = re.compile(rb"(P.)%b(\d{1,20})%b(\d{1,20})%b([^\s#]+)" % (_GAP, _GAP, _GAP))
_LONGEST_HEADER = 1 << 16


def read_header(stream: BinaryIO, max_pixels: int) -> tuple[bytes, tuple[int, int], str]:
    """The magic number, (height, width), and the last field. The stream stops right after it."""
    match = _HEADER.match(stream.read(_LONGEST_HEADER))
    if not match:
        raise ValueError("its header cannot be parsed")
    shape = int(match[3]), int(match[2])
    check_size(shape, max_pixels)
    stream.seek(match.end())
    return match[1], shape, match[4].decode("ascii")


def header_comments(stream: BinaryIO) -> bytes:
    """Return the comments of the header that was just read, each on a line of its own."""
    header_size = stream.tell()
    stream.seek(0)
    return b"".join(line + b"\n" for line in re.findall(rb"#[^\r\n]*", stream.read(header_size)))


def read_payload(stream: BinaryIO, size: int) -> bytes:
    """The `size` bytes after the header's last line end. They may well begin with white space."""
    header_size = stream.tell()
    stream.seek(0)
    header, rest = stream.read(header_size), stream.read()
    line_end = re.match(rb"[ \t]*\r?\n", rest)
    # By the standard one white-space byte ends the header, but some writers put more.
    standard = len(rest) == size + 1 and not re.search(rb"[\r ]\n", header)
    start = line_end.end() if line_end and not standard else 1
    payload, tail = rest[start : start + size], rest[start + size :]
    if len(payload) < size or tail.strip() or len(tail) > 2:
        raise ValueError(
            f"its header promises {size} bytes, but {max(len(rest) - start, 0)} follow"
        )
    return payload
