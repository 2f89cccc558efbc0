"""The tools a user could pick instead. Each fills the zeros of a map."""

from collections.abc import Callable

import cv2
import numpy as np
from rasterio.fill import fillnodata
from scipy.interpolate import griddata
from scipy.ndimage import distance_transform_edt
from skimage.restoration import inpaint_biharmonic

from .datasets import Array

Tool = Callable[[Array], Array]

cv2.setNumThreads(1)


def nearest(depth: Array) -> Array:
    indices = distance_transform_edt(depth == 0, return_distances=False, return_indices=True)
    return depth[tuple(indices)]


def linear(depth: Array) -> Array:
    known, result = depth != 0, nearest(depth).astype(np.float64)
    inside = griddata(np.argwhere(known), depth[known], np.argwhere(~known), "linear")
    result[~known] = np.where(np.isnan(inside), result[~known], inside)
    return result


def telea(depth: Array) -> Array:
    return cv2.inpaint(depth, (depth == 0).view(np.uint8), 3, cv2.INPAINT_TELEA)


def navier_stokes(depth: Array) -> Array:
    return cv2.inpaint(depth, (depth == 0).view(np.uint8), 3, cv2.INPAINT_NS)


def gdal(depth: Array) -> Array:
    return fillnodata(depth.astype(np.float32), depth != 0, max_search_distance=1000)


def biharmonic(depth: Array) -> Array:
    return inpaint_biharmonic(depth.astype(np.float64), depth == 0)


PEERS: dict[str, Tool] = {
    "scipy nearest": nearest,
    "scipy griddata": linear,
    "opencv telea": telea,
    "opencv ns": navier_stokes,
    "gdal fillnodata": gdal,
    "skimage biharmonic": biharmonic,
}
