import os
from importlib import import_module

import numpy as np
import pytest

from depthinpaint import _kernels, inpaint
from depthinpaint._kernels import _cpu

from support import damaged


def test_the_build_under_test_is_the_one_asked_for():
    assert (os.environ.get("DEPTHINPAINT_CHECKED") == "1") == _cpu.CHECKED


@pytest.mark.skipif(not _cpu.HAS_AVX2, reason="this processor has no AVX2")
@pytest.mark.parametrize(
    ("method", "module", "kernel"),
    [
        ("eed", "eed", "diffusion"),
        ("nlr", "nlr", "patches"),
        ("lrtv", "smoothing", "total_variation"),
    ],
)
def test_avx2_is_chosen_and_gives_the_same_bits_as_the_plain_build(
    monkeypatch, method, module, kernel
):
    depth = damaged((45, 70), np.float32)
    assert getattr(_kernels, kernel).__name__.endswith("_avx2")
    tuned = inpaint(depth, method=method)
    plain = import_module(f"depthinpaint._kernels._{kernel}")
    monkeypatch.setattr(import_module(f"depthinpaint.methods.{module}"), kernel, plain)
    assert inpaint(depth, method=method).tobytes() == tuned.tobytes()
