"""Reading --intrinsics: four numbers, or a camera's file."""

import io
import json
import math
import os
import re
from collections.abc import Sequence
from typing import Any

# In bytes. No camera's file is longer.
LONGEST_FILE = 1 << 16
FORMS = "give FX,FY,CX,CY, or a file with a 3x3 or 4x4 matrix, Open3D's JSON or ROS's YAML"
# The count of columns of a matrix with so many entries.
COLUMNS = {9: 3, 12: 4, 16: 4}


def intrinsics_of(given: Any) -> tuple[float, ...]:
    """Return fx, fy, cx and cy, and then the width and the height if a file gives those.

    `given` is four numbers or a matrix, as such or as text, or a path. Raises ValueError.
    """
    is_file = isinstance(given, str | os.PathLike) and os.path.isfile(given)
    try:
        if is_file:
            numbers, size = _from_file(given)
        else:
            numbers, size = _numbers_in(given), []
        fx, fy, cx, cy = numbers if len(numbers) == 4 else _of_matrix(numbers)
    except OSError as error:
        raise ValueError(f"{given}: {error.strerror}; {FORMS}") from error
    except Exception as error:  # Parsers meet damaged bytes with errors of every class.
        cause = "holds no camera's matrix" if is_file else "is no file and no camera"
        raise ValueError(f"{' '.join(str(given).split())[:200]} {cause}; {FORMS}") from error
    if not (all(map(math.isfinite, (fx, fy, cx, cy, *size))) and min(fx, fy, *size) > 1):
        raise ValueError(f"{given} has focal lengths of {fx:g} and {fy:g}; give them in pixels")
    return fx, fy, cx, cy, *size


def _numbers_in(given: Any) -> list[float]:
    if isinstance(given, str | os.PathLike):
        return [float(word) for word in re.findall(r"[^\s,;\[\]()]+", os.fspath(given))]
    if isinstance(given, Sequence) or getattr(given, "shape", None):
        return [number for part in given for number in _numbers_in(part)]
    return [float(given)]


def _of_matrix(numbers: list[float]) -> tuple[float, float, float, float]:
    """Open3D and ARKit list a matrix column by column, which shows in where its zeros are."""
    columns = COLUMNS[len(numbers)]
    first, second, third = (numbers[row * columns :][:3] for row in range(3))
    if third[0] or third[1]:
        first, second, third = map(list, zip(first, second, third, strict=True))
    if second[0] or third != [0, 0, 1]:
        raise ValueError("it is another matrix, such as a pose")
    return first[0], second[1], first[2], second[2]


def _from_file(path: Any) -> tuple[list[float], list[float]]:
    """Its numbers, and the size of its images if it has one."""
    with open(path, "rb") as stream:
        content = stream.read(LONGEST_FILE)
    if content.startswith(b"\x93NUMPY"):
        import numpy as np

        return _numbers_in(np.load(io.BytesIO(content)).ravel()), []
    is_wide = content[:2] in (b"\xff\xfe", b"\xfe\xff")
    text = content.decode("utf-16" if is_wide else "utf-8-sig", "replace")
    text = "\n".join(text.replace("\x1a", "").splitlines())
    if text.lstrip().startswith("{"):
        camera = json.loads(text)
        camera = camera.get("intrinsic", camera)
        size = [float(camera[name]) for name in ("width", "height") if name in camera]
        return _numbers_in(camera["intrinsic_matrix"]), size if len(size) == 2 else []
    text = re.sub(r"#.*|[\"']", "", text)
    # Its entries are in brackets, or each on a line of its own after a dash. A calibration file
    # names the matrix in one way, and a CameraInfo that `rostopic echo` printed in another.
    entries = r"\s*(\[.*?\]|(?:-\s+\S+\s*)+)"
    matrix = re.search(rf"(?ms)(?:camera_matrix:.*?data:|^[Kk]:){entries}", text)
    if matrix is None:
        return _numbers_in(text), []
    sides = [re.search(rf"(?m)(?:image_|^){name}:\s*(\d+)", text) for name in ("width", "height")]
    size = [float(side[1]) for side in sides if side]
    return _numbers_in(re.sub(r"-\s", " ", matrix[1])), size if len(size) == 2 else []
