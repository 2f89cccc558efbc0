import inspect
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

import depthinpaint
from depthinpaint import DepthInpaintWarning, InputError, OptionError, find_holes, inpaint

from support import ALL_METHODS, damaged, scattered, scene

every_method = pytest.mark.parametrize("method", ALL_METHODS)
TYPES = ["u1", "i1", "u2", ">u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", ">f4", "f8"]


@every_method
@pytest.mark.parametrize("dtype", TYPES)
@settings(max_examples=15)
@given(data=st.data())
def test_known_pixels_keep_their_bits_and_no_hole_remains(method, dtype, data):
    shape = data.draw(arrays.array_shapes(min_dims=2, max_dims=2, max_side=11))
    depth = data.draw(arrays.arrays(dtype, shape))
    hidden = data.draw(arrays.arrays(bool, shape))
    depth.flat[0], hidden.flat[0] = 7, False
    prefer = data.draw(st.sampled_from([None, None, "high"]))
    known = ~hidden & (depth != 0) & np.isfinite(depth)
    result = inpaint(depth, hidden, method=method, missing=0, prefer=prefer, iterations=3)
    assert (result.dtype, result.shape) == (depth.dtype, depth.shape)
    assert result[known].tobytes() == depth[known].tobytes()
    assert result.all()
    assert depth[known].min() <= result.min() <= result.max() <= depth[known].max()


@every_method
def test_arguments_stay_unchanged_and_layout_does_not_matter(method):
    depth, holes = scene(dtype=np.float32), scattered()
    expected = inpaint(depth.copy(), holes.copy(), method=method)
    for layout in (np.asfortranarray, lambda a: np.repeat(a[::-1], 2, axis=1)[::-1, ::2]):
        arguments = layout(depth), layout(holes)
        for argument in arguments:
            argument.flags.writeable = False
        np.testing.assert_array_equal(inpaint(*arguments, method=method), expected)


@every_method
def test_a_flat_map_is_filled_with_exactly_its_value(method):
    flat = np.full((12, 12), 128, np.float32)
    flat[4:7, 4:7] = np.nan
    assert (inpaint(flat, method=method) == 128).all()


@every_method
def test_metres_and_millimetres_give_the_same_ramp(method):
    ramp = np.tile(np.linspace(1, 2, 60), (40, 1))
    holes = scattered(ramp.shape)
    metres = inpaint(ramp, holes, method=method)
    np.testing.assert_allclose(inpaint(1000 * ramp, holes, method=method) / 1000, metres, atol=1e-4)
    assert abs(metres - ramp).mean() < 0.005


@every_method
def test_frames_corners_and_blank_bands_get_plausible_values(method):
    y, x = np.indices((50, 70))
    plane = 2000.0 + 2 * x + 10 * y
    holes = (x < 8) | (y == 0) | (y == 25) | ((x > 62) & (y > 42))
    assert abs(inpaint(plane, holes, method=method) - plane).max() < 0.2 * np.ptp(plane)


@every_method
def test_garbage_under_the_mask_has_no_effect(method):
    depth, holes = scene(dtype=np.float64), scattered()
    garbage = np.where(holes, np.resize([np.nan, np.inf, -1e300, 5], depth.shape), depth)
    np.testing.assert_array_equal(*(inpaint(d, holes, method=method) for d in (depth, garbage)))


def test_a_far_outlier_does_not_flatten_the_scene():
    depth, holes = scene((60, 80), np.float32), scattered((60, 80))
    spiked = depth.copy()
    spiked[-1, -1], holes[-8:, -8:] = 1e30, False
    assert abs(inpaint(spiked, holes) - inpaint(depth, holes))[:40].mean() < 0.5


def test_a_filled_pixel_never_equals_a_marker():
    assert inpaint(np.array([[-2, 0, 2]], np.int16), missing=[0, 1]).tolist() == [[-2, 2, 2]]
    assert inpaint(np.array([[-1.0, 0, 1]] * 2)).all()


def test_a_stack_is_filled_map_by_map():
    maps = np.array([damaged(seed=1), damaged(seed=2) // 3])
    expected = np.array([inpaint(one) for one in maps])
    np.testing.assert_array_equal(inpaint(maps), expected)
    np.testing.assert_array_equal(inpaint(maps[..., None]), expected[..., None])
    np.testing.assert_array_equal(inpaint(np.dstack([maps[0]] * 3)), np.dstack([expected[0]] * 3))


def test_a_masked_array_has_its_masked_pixels_filled():
    result = inpaint(np.ma.masked_array(scene(), scattered()))
    np.testing.assert_array_equal(result, inpaint(scene(), scattered()))


def test_zeros_outside_given_holes_stay_with_a_warning():
    with pytest.warns(DepthInpaintWarning, match="missing=0"):
        result = inpaint(damaged(), np.zeros((24, 32), bool))
    np.testing.assert_array_equal(result, damaged())


def test_hole_rules():
    row = np.array([[5, 0, 7, 99, 5, 5, 5, 0, 0, 5]], np.uint8)

    def holes(**options):
        return np.flatnonzero(find_holes(row, **options)).tolist()

    assert holes() == [1, 7, 8]
    assert holes(missing=None) == holes(missing=[-1, 300, 0.5]) == []
    assert holes(missing=[99, 7]) == [2, 3]
    assert holes(valid_range=(-3, 7)) == [1, 3, 7, 8]
    assert holes(grow=1) == [0, 1, 2, 6, 7, 8, 9]
    assert holes(max_hole=1) == [1]
    assert find_holes(np.float32([[0.1, 0.2]]), missing=0.1).tolist() == [[True, False]]


@pytest.mark.parametrize(
    ("arguments", "options", "error", "words"),
    [
        ([np.zeros((4, 4))], {}, InputError, "no known pixel"),
        ([np.ones(4)], {}, InputError, "shape"),
        ([np.ones((0, 4))], {}, InputError, "shape"),
        ([np.ones((4, 4), complex)], {}, InputError, "complex"),
        ([np.ones((9, 9, 2))], {}, InputError, "two channels"),
        ([scattered()], {}, InputError, "as a mask"),
        ([np.arange(75).reshape(5, 5, 3)], {}, InputError, "colour"),
        ([scene(), np.ones((3, 4), bool)], {}, InputError, "4x3 but the map is 32x24"),
        ([scene()], {"method": "best"}, OptionError, "eed, nlr"),
        ([scene()], {"alpha": 0.5}, OptionError, "eed does not use alpha"),
        ([scene()], {"method": "lr", "lambda_rank": -1}, OptionError, "from 0"),
        ([scene()], {"contrast": float("nan")}, OptionError, "contrast"),
        ([scene()], {"iterations": 2.5}, OptionError, "whole number"),
        ([scene()], {"prefer": "far"}, OptionError, "'low'"),
        ([scene()], {"valid_range": (5, 1)}, OptionError, "low end"),
        ([scene()], {"grow": -1}, OptionError, "grow"),
        ([scene()], {"missing": "zero"}, OptionError, "a number"),
    ],
)
def test_bad_calls_say_why(arguments, options, error, words):
    with pytest.raises(error, match=words):
        inpaint(*arguments, **options)


def test_every_public_name_loads():
    assert [
        getattr(depthinpaint, name).__name__ for name in depthinpaint.__all__
    ] == depthinpaint.__all__


def test_the_keywords_of_the_first_release_stay_in_the_signature():
    expected = {
        "holes": None,
        "method": "eed",
        "missing": "auto",
        "valid_range": None,
        "grow": 0,
        "max_hole": None,
        "prefer": None,
        "denoise": False,
        "callback": None,
    }
    parameters = inspect.signature(inpaint).parameters
    assert {name: parameters[name].default for name in expected} == expected
    assert pickle.loads(pickle.dumps(inpaint))(holes=[[0, 1, 0]], depth=[[2, 9, 4]])[0, 1] == 3
    with pytest.raises(OptionError, match=r"no keyword speed; .* of lr are lambda_rank"):
        inpaint(scene(), method="lr", speed=1)


def test_a_given_start_takes_the_place_of_lr():
    depth = damaged(dtype=np.float32)
    usual, started = (inpaint(depth, method="lrtv", iterations=1, start=s) for s in (None, scene()))
    assert abs(started - scene()).mean() < 0.7 * abs(usual - scene()).mean()
    with pytest.raises(OptionError, match="eed does not use start"):
        inpaint(depth, start=scene())


@pytest.mark.parametrize("options", [{}, {"kind": "depth"}, {"missing": (0, 16000)}])
def test_where_the_three_low_bits_are_unused_no_fill_sets_them(options):
    depth = damaged()
    filled = inpaint(depth * 8, **options)
    assert not (filled % 8).any() and not (filled == options.get("missing", [0])[-1]).any()
    assert abs(filled / 8 - inpaint(depth, **options)).mean() < 1
    assert (inpaint(depth) % 8).any()
