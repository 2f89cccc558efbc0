import numpy as np
import pytest

from depthinpaint import blob_holes, read_mask, write_mask

from support import load, save

HOLES = blob_holes((48, 64), 0.2, seed=0)
KEPT = (~HOLES).astype(np.uint8)
WHITE, OPAQUE = KEPT * 255, np.full_like(KEPT, 255)
THREE_LEVELS = WHITE // np.uint8([1, 3] * 32)


@pytest.mark.parametrize(
    ("name", "pixels"),
    [
        ("01.png", KEPT),
        ("255.png", WHITE),
        ("16.png", KEPT * np.uint16(65535)),
        ("bit.png", ~HOLES),
        ("bit.bmp", ~HOLES),
        ("bit.tif", ~HOLES),
        ("labels.png", THREE_LEVELS),
        ("rgb.png", np.dstack([WHITE] * 3)),
        ("red.png", np.dstack([WHITE, 0 * WHITE, 0 * WHITE])),
        ("rgba.png", np.dstack([WHITE] * 3 + [OPAQUE])),
        ("alpha.png", np.dstack([OPAQUE] * 3 + [WHITE])),
        ("noisy.jpg", WHITE),
        ("bool.npy", ~HOLES),
        ("bool.npz", ~HOLES),
        ("float.npy", KEPT[..., None].astype(float)),
    ],
)
def test_masks_as_people_save_them(name, pixels):
    {"npy": np.save, "npz": np.savez}.get(name[-3:], save)(name, pixels)
    np.testing.assert_array_equal(read_mask(name), HOLES)
    np.testing.assert_array_equal(read_mask(name, invert=True), ~HOLES)


def test_a_written_mask_has_zero_for_a_hole():
    write_mask("mask.png", HOLES)
    np.testing.assert_array_equal(load("mask.png"), WHITE, strict=True)


def test_of_many_levels_the_darker_half_hides():
    ramp = np.tile(np.arange(201, dtype=np.uint8), (6, 1))
    save("soft.png", ramp)
    np.testing.assert_array_equal(read_mask("soft.png"), ramp <= 100)
