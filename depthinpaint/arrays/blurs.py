"""A blur whose width differs from pixel to pixel."""

import numpy as np
from scipy.ndimage import gaussian_filter, map_coordinates

from . import Array


class Blurs:
    """An image at every halving of its size. A width between two of them mixes both."""

    def __init__(self, image: Array) -> None:
        self.sizes = [gaussian_filter(image, 0.8, mode="nearest")]
        while max(self.sizes[-1].shape) > 2:
            even = np.pad(self.sizes[-1], [(0, side % 2) for side in self.sizes[-1].shape], "edge")
            half = (even[::2, ::2] + even[1::2, ::2] + even[::2, 1::2] + even[1::2, 1::2]) / 4
            self.sizes.append(gaussian_filter(half, 0.8, mode="nearest"))

    def at(self, places: Array, widths: Array | float) -> Array:
        """Return the image at `places`, which is (y, x) by N, each blurred over its width."""
        wanted = np.log2(np.maximum(widths, 1)).clip(max=len(self.sizes) - 1)
        result = np.zeros(places.shape[1])
        for halvings, image in enumerate(self.sizes):
            shares = np.broadcast_to(1 - np.abs(wanted - halvings), result.shape)
            near = np.flatnonzero(shares > 0)
            there = (places[:, near] + 0.5) / 2**halvings - 0.5
            result[near] += shares[near] * map_coordinates(image, there, order=1, mode="nearest")
        return result
