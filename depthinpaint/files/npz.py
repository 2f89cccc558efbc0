"""Archives of NumPy arrays. The maps in one are filled, and its other members are carried over."""

import io
import re
import zipfile
from dataclasses import replace
from typing import BinaryIO

import numpy as np

from ..arrays.channels import MOST_CHANNELS, has_channel_axis
from ..errors import InputError
from . import npy
from .stored import Request, Stored, check_size

WIDEST_PIXEL_BYTES = 8


def read(stream: BinaryIO, request: Request) -> Stored:
    with zipfile.ZipFile(stream) as archive:
        members = archive.namelist()
        names, shape = _find_maps(archive)
        size = shape[:-1] if has_channel_axis(shape) else shape
        check_size((len(names), *size) if len(names) > 1 else size, request.max_pixels)
        others = [name for name in members if name not in names]
        other_bytes = sum(archive.getinfo(name).file_size for name in others)
        if other_bytes > WIDEST_PIXEL_BYTES * request.max_pixels:
            raise InputError(
                f"its other arrays claim {other_bytes:,} bytes; if that is right, "
                "raise the limit with --max-pixels"
            )
        maps = []
        for name in names:
            with archive.open(name) as member:
                maps.append(npy.read(member, request))
                member.read(1)  # The checksum is verified at the end.
        details = {
            **maps[0].details,
            "names": names,
            "members": {name: archive.read(name) if name in others else b"" for name in members},
            "compressed": any(member.compress_type for member in archive.infolist()),
        }
    stored = replace(
        maps[0], details=details, extras=_listed(others) and f"arrays {_listed(others)}"
    )
    if len(names) == 1:
        return stored
    note = f"the arrays {_listed(names)} are all taken as maps"
    return replace(stored, pixels=np.stack([one.pixels for one in maps]), notes=(note,))


def _listed(names: list[str]) -> str:
    return ", ".join(name.removesuffix(".npy") for name in names)


def _find_maps(archive: zipfile.ZipFile) -> tuple[list[str], tuple[int, ...]]:
    headers = {}
    for name in archive.namelist():
        if name.endswith(".npy"):
            with archive.open(name) as member:
                headers[name] = npy.read_header(member)
    names = [name for name, (shape, _) in headers.items() if len(shape) >= 2]
    # Each clue narrows the choice, unless nothing would be left.
    for clue in (
        lambda name: headers[name][1].kind in "uif",
        lambda name: sorted(headers[name][0])[-2] > MOST_CHANNELS,
        lambda name: not re.search("mask|conf|valid", name, re.IGNORECASE),
        lambda name: re.search("depth|disp", name, re.IGNORECASE),
        lambda name: headers[name][0][-1] not in (3, 4),
    ):
        names = [name for name in names if clue(name)] or names
    if not names:
        raise InputError("holds no two-dimensional array of numbers; save the map in it as one")
    if len({headers[name] for name in names}) > 1:
        raise InputError(
            f"any of its arrays {_listed(names)} could be the map; "
            "name that one 'depth', or save it alone"
        )
    return names, headers[names[0]][0]


def write(stream: BinaryIO, stored: Stored) -> None:
    names = stored.details.get("names", ["depth.npy"])
    members = dict(stored.details.get("members", {}))
    for name, pixels in zip(
        names, stored.pixels if len(names) > 1 else [stored.pixels], strict=True
    ):
        encoded = io.BytesIO()
        npy.write(encoded, replace(stored, pixels=pixels))
        members[name] = encoded.getvalue()
    method = zipfile.ZIP_DEFLATED if stored.details.get("compressed", True) else zipfile.ZIP_STORED
    with zipfile.ZipFile(stream, "w") as archive:
        for name, content in members.items():
            # A bare ZipInfo has a fixed date, so the same map always gives the same bytes.
            archive.writestr(zipfile.ZipInfo(name), content, method)
