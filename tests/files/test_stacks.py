import numpy as np
import pytest
import tifffile
from scipy.io import loadmat, savemat

from depthinpaint import DepthInpaintWarning, find_holes, inpaint, read_map

from support import damaged

FORMS = {
    "npy": (np.save, np.load),
    "npz": (lambda path, a: np.savez(path, depth=a), lambda path: np.load(path)["depth"]),
    "mat": (lambda path, a: savemat(path, {"depth": a}), lambda path: loadmat(path)["depth"]),
    "tif": (lambda path, a: tifffile.imwrite(path, a, photometric="minisblack"), tifffile.imread),
}


def frames(count, shape=(24, 32)):
    return np.array([damaged(shape, seed=seed) for seed in range(count)])


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("axis", [0, -1])
def test_a_short_axis_counts_the_maps(cli, form, axis):
    write, read = FORMS[form]
    write(f"in.{form}", np.moveaxis(frames(6), 0, axis))
    assert ("--stack-axis" in cli(f"run in.{form} out.{form}").err) == (axis < 0 and form != "mat")
    expected = np.stack([inpaint(one) for one in frames(6)], axis)
    np.testing.assert_array_equal(read(f"out.{form}"), expected)


@pytest.mark.parametrize("count", [2, 3, 50])
def test_the_option_settles_it(cli, count):
    np.save("in.npy", np.moveaxis(frames(count), 0, -1))
    assert "warning" not in cli("run in.npy out.npy --stack-axis last").err
    np.testing.assert_array_equal(np.load("out.npy")[..., 1], inpaint(frames(2)[1]))
    np.testing.assert_array_equal(read_map("in.npy", stack_axis="last").values, frames(count))


def test_many_frames_counted_last_get_a_warning_and_counted_first_none():
    np.save("last.npy", np.moveaxis(frames(50), 0, -1))
    np.save("first.npy", frames(50))
    assert "stack_axis" in read_map("last.npy").notes[0]
    assert not read_map("first.npy").notes


def test_the_library_takes_both_orders():
    last = np.moveaxis(frames(6), 0, -1)
    with pytest.warns(DepthInpaintWarning, match="stack_axis"):
        np.testing.assert_array_equal(inpaint(last), np.moveaxis(inpaint(frames(6)), 0, -1))
    np.testing.assert_array_equal(find_holes(last, last == 0, stack_axis="last"), last == 0)


@pytest.mark.parametrize("shape", [(1, 24, 32), (24, 32, 1), (2, 1, 24, 32)])
def test_a_tiff_keeps_its_axes_of_one(cli, shape):
    tifffile.imwrite("in.tif", np.resize(damaged(), shape), photometric="minisblack")
    cli("run in.tif out.tif")
    np.testing.assert_array_equal(
        tifffile.imread("out.tif"), np.resize(inpaint(damaged()), shape), strict=True
    )
