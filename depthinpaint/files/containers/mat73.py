"""MATLAB files of version 7.3, through the optional h5py. They are HDF5 with axes reversed."""

import io
import math
from typing import Any, BinaryIO

import numpy as np

from ...errors import InputError, needs_extra
from ..stored import Request, Stored, check_size
from .mat_arrays import CLASSES, choose_array


def _library() -> Any:
    try:
        import h5py
    except ImportError as error:
        raise InputError(needs_extra("a MATLAB 7.3 file", "mat", "h5py")) from error
    return h5py


def _is_array(file: Any, name: str) -> bool:
    """Of numbers, and in this very file: HDF5 can also point into others."""
    h5py = _library()
    if not isinstance(file.get(name, getlink=True), h5py.HardLink):
        return False
    item = file[name]
    if not isinstance(item, h5py.Dataset) or item.external or item.is_virtual:
        return False
    kind = item.attrs.get("MATLAB_class", "double")
    return (
        item.dtype.kind in "uif" and (kind.decode() if isinstance(kind, bytes) else kind) in CLASSES
    )


def read(stream: BinaryIO, request: Request) -> Stored:
    with _library().File(stream, "r") as file:
        names = list(file)
        choice = choose_array(
            {n: file[n].shape[::-1] for n in names if _is_array(file, n)}, request
        )
        dataset = file[choice.name]
        check_size((math.prod(dataset.chunks or ()),), max(request.max_pixels, 1 << 24))
        array = dataset[()].T
    stream.seek(0)
    return choice.stored(array, names, {"content": stream.read()})


def write(stream: BinaryIO, stored: Stored) -> None:
    content, name = io.BytesIO(stored.details["content"]), stored.details["name"]
    array = stored.array.T
    with _library().File(content, "r+") as file:
        old = file[name]
        # A filter that scales the values would round the new ones.
        is_alike = (old.dtype.newbyteorder("="), old.shape) == (array.dtype, array.shape)
        if is_alike and old.scaleoffset is None:
            old[...] = array
        else:
            kind = {"float32": "single", "float64": "double"}.get(
                array.dtype.name, array.dtype.name
            )
            attributes = {**old.attrs, "MATLAB_class": np.bytes_(kind)}
            del file[name]
            new = file.create_dataset(name, data=array, compression="gzip", track_times=False)
            new.attrs.update(attributes)
    stream.write(content.getbuffer())
