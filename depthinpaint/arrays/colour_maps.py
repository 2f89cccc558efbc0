"""Reading a prediction back from the picture that a network's script drew of it."""

import numpy as np

from . import Array

# Those that the scripts use. Depth Anything draws its inverse depth in the first.
COLOUR_MAPS = ("Spectral_r", "inferno", "turbo", "magma", "viridis", "plasma")
LEVELS = 256
# In levels of 8 bits: libraries round a colour map's entries in different ways.
ROUNDING = 1
# In pixels: the white band between the photograph and the prediction, in Depth Anything's pictures.
BAND = 50


def values_of_picture(picture: Array) -> Array | None:
    """Return each pixel's place in the colour map that drew an RGB picture, or None if none did."""
    from matplotlib import colormaps

    if picture.dtype != np.uint8:
        return None
    half = (picture.shape[-2] - BAND) // 2
    if half > 0 and (picture[..., half : half + BAND, :] == 255).all():
        picture = picture[..., half + BAND :, :]
        if not np.ptp(picture, axis=-1).any():
            return picture[..., 0]
    codes = picture @ np.array([1 << 16, 1 << 8, 1], np.int32)
    used, places = np.unique(codes, return_inverse=True)
    if len(used) > LEVELS:
        return None
    colours = used[:, None] >> [16, 8, 0] & 255
    for name in COLOUR_MAPS:
        table = colormaps[name](np.arange(LEVELS), bytes=True)[:, :3]
        misses = np.abs(colours[:, None] - table)
        if misses.max(axis=-1).min(axis=1).max() <= ROUNDING:
            return misses.sum(axis=-1).argmin(axis=1)[places].reshape(codes.shape)
    return None
