"""The pixels of a true depth map that a sensor loses, in each of the ways that sensors fail."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import binary_dilation, label, maximum_filter, minimum_filter

from depthinpaint import blob_holes

# Shares of the pixels: those beyond the sensor's range, those too near it, and those in blobs.
TOO_FAR = 0.4
TOO_NEAR = 0.2
IN_BLOBS = 0.35
# The share of each side that lies outside a narrower field of view, at each end.
MARGIN = 0.2
# A lidar's lines cover this lower share of the frame,
SCANNED = 0.6
# so many of them, with a return in every second column.
LINES = 32
POINTS = 500
# A step of this share of the depth parts two surfaces,
OUTLINE = 0.015
# and surfaces are lost until they make up this share of the frame.
IN_OBJECTS = 0.15


def lost_pixels(truth: NDArray[Any], failure: str) -> NDArray[np.bool_]:
    """Return the pixels to hide. The same map always loses the same ones."""
    known, random = truth > 0, np.random.default_rng(0)
    height, width = truth.shape
    if failure == "far":
        return truth > np.quantile(truth[known], 1 - TOO_FAR)
    if failure == "near":
        return truth < np.quantile(truth[known], TOO_NEAR)
    if failure == "holes":
        return blob_holes((height, width), IN_BLOBS, seed=0)
    if failure == "objects":
        return _whole_surfaces(truth, random)
    kept = np.zeros(truth.shape, bool)
    if failure == "fov":
        top, left = int(MARGIN * height), int(MARGIN * width)
        kept[top:-top, left:-left] = True
    elif failure == "scan":
        kept[np.linspace((1 - SCANNED) * height, height - 1, LINES).astype(int), ::2] = True
    else:
        kept.flat[random.choice(np.flatnonzero(known), POINTS, replace=False)] = True
    return ~kept


def _whole_surfaces(truth: NDArray[Any], random: np.random.Generator) -> NDArray[np.bool_]:
    steps = maximum_filter(truth, 3).astype(float) - minimum_filter(truth, 3)
    surfaces, count = label((truth > 0) & (steps < OUTLINE * truth))
    shares = np.bincount(surfaces.ravel()) / truth.size
    lost = np.zeros(truth.shape, bool)
    for surface in random.permutation(count) + 1:
        if IN_OBJECTS / 100 < shares[surface] < IN_OBJECTS and lost.mean() < IN_OBJECTS:
            lost |= surfaces == surface
    return binary_dilation(lost, iterations=2)
