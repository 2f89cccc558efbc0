"""The arrays that lie in an HDF5 file itself. It can also point into others, which stay closed."""

import posixpath
from typing import Any

from ...errors import InputError, needs_extra

_MATLAB_NUMBERS = ("double", "single", "logical", "int", "uint")
# HDF5's own limit on links that lead to links.
MOST_LINKS = 16


def library() -> Any:
    """Return h5py, or raise InputError that says how to install it."""
    try:
        import h5py
    except ImportError as error:
        raise InputError(needs_extra("an HDF5 or MATLAB 7.3 file", "hdf5", "h5py")) from error
    return h5py


def _elsewhere(name: str) -> InputError:
    return InputError(f"its {name} lies in another file, which is never opened; name that file")


def is_numbers(item: Any) -> bool:
    """Whether an item is a dataset of plain numbers, and no text or object of MATLAB's."""
    if not isinstance(item, library().Dataset) or item.shape is None:
        return False
    kind = item.attrs.get("MATLAB_class", "double")
    kind = kind.decode() if isinstance(kind, bytes) else str(kind)
    return item.dtype.kind in "buif" and kind.startswith(_MATLAB_NUMBERS)


def datasets_in(file: Any, is_matlab: bool) -> dict[str, Any]:
    """Return all datasets by their paths.

    By their paths. HDF5's visit follows no link but a hard one.
    """
    found: dict[str, Any] = {}
    if is_matlab:
        # Its structs and cells hold what was not saved as a map.
        hard = (n for n in file if isinstance(file.get(n, getlink=True), library().HardLink))
        return {name: file[name] for name in hard}
    file.visititems(lambda name, item: found.update({name: item} if hasattr(item, "dtype") else {}))
    return found


def item_at(file: Any, name: str) -> Any:
    """Return the item at a path, or None. Raises InputError if the path leads into another file."""
    h5py, item, parts, links = library(), file, name.split("/"), 0
    while parts:
        part = parts.pop(0)
        if part in ("", "."):
            continue
        link = item.get(part, getlink=True) if isinstance(item, h5py.Group) else None
        if link is None or links > MOST_LINKS:
            return None
        if isinstance(link, h5py.SoftLink):
            item, links = file if posixpath.isabs(link.path) else item, links + 1
            parts[:0] = link.path.split("/")
        elif isinstance(link, h5py.HardLink):
            item = item[part]
        else:
            raise _elsewhere(name)
    return item


def is_here(dataset: Any) -> bool:
    """Whether a dataset's values lie in its own file."""
    return not (dataset.external or dataset.is_virtual)


def check_is_here(name: str, dataset: Any) -> None:
    """Raise InputError if a dataset's values lie in another file."""
    if not is_here(dataset):
        raise _elsewhere(name)
