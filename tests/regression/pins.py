"""The stored results of the cases. `make pin` runs this file to renew them."""

from pathlib import Path

import numpy as np

from regression.cases import names, outcome

PINS = Path(__file__).with_name("pinned.npz")
# The results are stored as logarithms in steps of this size: 0.02% of a value.
STEP = 2e-4
# The steps by which a value, and its uncertainty, may differ on another machine.
TOLERANCE = np.array([10, 250])[:, None, None]
# The share of the filled pixels that may differ by more, since rounding can tip a decision.
STRAYS = 0.005


def in_steps(layers):
    return np.rint(np.log1p(layers.astype(np.float64)) / STEP).astype(np.int32)


def matches_its_pin(name):
    with np.load(PINS) as pins:
        pinned = pins[name]
    differs = (abs(in_steps(outcome(name)) - pinned) > TOLERANCE).any(axis=0)
    return differs.sum() <= STRAYS * np.count_nonzero(pinned[0])


if __name__ == "__main__":
    np.savez_compressed(PINS, **{name: in_steps(outcome(name)) for name in names()})
