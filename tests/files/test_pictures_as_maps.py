import numpy as np
import pytest
from PIL import Image

from depthinpaint import InputError, read_map

from support import damaged, load, save


def test_an_animated_png_is_refused():
    first, second = (Image.fromarray(damaged(dtype=np.uint8, seed=seed)) for seed in (0, 1))
    first.save("in.png", save_all=True, append_images=[second])
    with pytest.raises(InputError, match="animated"):
        read_map("in.png")


def test_only_a_jpeg_may_be_slightly_tinted():
    grey = np.full((16, 16, 3), 100, np.uint8)
    for name, blue in (("faint.jpg", 2), ("faint.png", 2), ("strong.jpg", 9)):
        save(name, grey + np.uint8([0, 0, blue]), quality=100)
    assert np.ptp(load("faint.jpg")) > 0
    np.testing.assert_array_equal(read_map("faint.jpg").values, load("faint.jpg")[..., 0])
    for name in ("faint.png", "strong.jpg"):
        with pytest.raises(InputError, match="colour picture"):
            read_map(name)
