"""The weights that join neighbouring pixels in an edge-aware mean."""

import numpy as np

from . import Floats

# In factors of e. The product of a few weaker links would be a slow denormal float.
WEAKEST = 20


def links_of(planes: Floats, edge: float) -> Floats:
    """Return each pixel's link to the right and downward.

    A step of `edge` over all `planes` divides a link by e.
    """
    steps = np.zeros((2, *planes.shape[1:]), np.float32)
    for plane in planes:
        steps[0, :, :-1] += np.square(np.diff(plane, axis=1))
        steps[1, :-1] += np.square(np.diff(plane, axis=0))
    np.sqrt(steps, out=steps)
    steps /= -edge
    return np.exp(np.maximum(steps, -WEAKEST, out=steps), out=steps)
