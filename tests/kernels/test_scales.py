import numpy as np
import pytest

from depthinpaint._kernels import scales

from support import scattered


@pytest.mark.parametrize("dtype", ["u1", "u2", "f4", "f8"])
def test_the_range_and_the_levels_are_numpys(dtype):
    values, known = (
        (np.random.default_rng(0).random((9, 37)) * 255).astype(dtype),
        scattered((9, 37)),
    )
    if values.dtype.kind == "f":
        values[~known] = np.nan
    ends = scales.known_range(values, known, values[known][0].item())
    assert ends.tolist() == [values[known].min(), values[known].max()]
    expected = np.where(known, ((values.astype(float) - 20) / 0.3 + 1).clip(-500, 500), 0)
    np.testing.assert_allclose(
        scales.normalise(values, known, 20, 0.3, 1, 500), expected, atol=1e-4
    )
