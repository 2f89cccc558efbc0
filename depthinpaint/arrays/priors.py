"""A monocular network's prediction, as float32 of a map's size."""

import numpy as np

from ..errors import InputError
from . import Array, Floats, has_batch_of
from .channels import has_channel_axis
from .pictures import check_same_view

COLOUR_MAPPED = (
    "is a colour picture of a prediction, from which the values cannot be read back; "
    "save the network's own output as NPY, TIFF or a grey PNG"
)
# A network's sides are multiples of its patch size, so its shape may be off by this many pixels.
PATCH = 32


def as_prior(prior: Array, shape: tuple[int, ...], role: str) -> Floats:
    """(..., H, W) for maps of `shape`, with NaN where it has no value. One serves a whole stack."""
    prior = prior_layers(prior, shape, role)
    size = shape[-2:]
    if not _is_rounded(prior.shape[-2:], size) or prior.shape[:-2] not in ((), shape[:-2]):
        check_same_view(prior.shape, shape, role)
    with np.errstate(over="ignore"):
        prior = prior.astype(np.float32, copy=False)
    if prior.shape[-2:] != size:
        each = [resized(one, size) for one in prior.reshape(-1, *prior.shape[-2:])]
        prior = np.reshape(each, (*prior.shape[:-2], *size))
    return np.broadcast_to(prior, shape)


def prior_layers(prior: Array, shape: tuple[int, ...], role: str) -> Array:
    """Return a prior without a channel axis, and with the batch axes of the maps or none."""
    if prior.dtype.kind not in "uif" or prior.ndim < 2 or not prior.size:
        raise InputError(f"{role} is no prediction; give rows and columns of numbers")
    if prior.shape != shape and has_channel_axis(prior.shape):
        if prior.shape[-1] > 2 and np.ptp(prior[..., :3], axis=-1).any():
            raise InputError(f"{role} {COLOUR_MAPPED}")
        prior = prior[..., 0]
    for batch in (shape[:-2], ()):
        if has_batch_of(prior.shape[:-2], batch):
            return prior.reshape(*batch, *prior.shape[-2:])
    return prior


def _is_rounded(other: tuple[int, ...], size: tuple[int, ...]) -> bool:
    short, long = np.argsort(size)
    is_large = min(other) >= 7 * PATCH
    return is_large and abs(other[long] - other[short] * size[long] / size[short]) <= PATCH


def resized(values: Floats, size: tuple[int, ...]) -> Floats:
    """Return one prediction at `size`, with NaN in place of infinity."""
    from PIL import Image

    how = Image.Resampling.BOX if len(values) > size[0] else Image.Resampling.BILINEAR
    finite = np.where(np.isinf(values), np.float32(np.nan), values)
    return np.asarray(Image.fromarray(finite).resize((size[1], size[0]), how))
