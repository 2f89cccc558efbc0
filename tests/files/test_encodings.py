"""Packed depths, each decoded here as its source's own documents do it."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from pypcd4 import PointCloud

from depthinpaint import InputError, OptionError, complete, find_holes, inpaint, read_map, write_map

from support import cloud, load, read_rows, save, save_mask, save_pcd, wall

SHAPE = 48, 64
HOLE = np.hypot(*(np.indices(SHAPE) - 24)) < 7
STORAGES = ["ascii", "binary", "binary_compressed"]


def rotated(millimetres):
    words = millimetres.astype(np.uint32)
    return ((words << 3 | words >> 13) & 0xFFFF).astype(np.uint16)


def unrotated(words):
    """As SUN RGB-D's toolbox reads them."""
    words = words.astype(np.uint32)
    return (words >> 3 | words << 13) & 0xFFFF


def packed(numbers, order):
    pixels = np.full((*numbers.shape, 3), 77, np.uint8)
    for place, letter in enumerate(reversed(order)):
        pixels[..., "rgb".index(letter)] = numbers.astype(np.uint32) // 256**place % 256
    return pixels


def unpacked(pixels, order):
    planes = (pixels[..., "rgb".index(letter)].astype(int) for letter in reversed(order))
    return sum(256**place * plane for place, plane in enumerate(planes))


def test_sun_rgbd_is_filled_across_its_wrap(cli):
    truth = wall(SHAPE) + 6130
    assert truth[HOLE].min() < 8192 < truth[HOLE].max()
    save("in.png", rotated(truth * ~HOLE))
    cli("run --encoding sunrgbd in.png out.png")
    np.testing.assert_allclose(unrotated(load("out.png")), truth, atol=2)
    np.testing.assert_array_equal(load("out.png")[~HOLE], load("in.png")[~HOLE])
    np.testing.assert_array_equal(inpaint(load("in.png"), encoding="sunrgbd"), load("out.png"))


def test_one_far_pixel_names_the_encoding(cli):
    depth = wall(SHAPE) * ~HOLE
    save("near.png", rotated(depth))
    assert "warning" not in cli("run near.png a.png").err
    depth[2, 2] = 8500
    save("far.png", rotated(depth))
    assert "--encoding sunrgbd" in cli("run far.png b.png").err


def test_android_fills_get_the_lowest_confidence_that_counts(cli):
    truth = wall(SHAPE)
    bits = np.random.default_rng(0).choice(np.array([0, 2, 5, 7], np.uint16), SHAPE)
    words = (bits << 13 | truth) * ~HOLE
    words[3, 3] = 1 << 13 | 77
    holes = HOLE | (words >> 13 == 1)
    save("in.png", words)
    assert "--encoding depth16" in cli("run in.png plain.png").err
    cli("run --encoding depth16 in.png out.png")
    out = load("out.png")
    np.testing.assert_allclose(out & 0x1FFF, truth, atol=2)
    np.testing.assert_array_equal(out[~holes], words[~holes])
    assert set(out[holes] >> 13) == {2}
    np.testing.assert_array_equal(find_holes(words, encoding="depth16"), holes)
    np.testing.assert_array_equal(complete(words, encoding="depth16").values, out)


@pytest.mark.parametrize("order", ["gb", "bgr", "rg"])
def test_bytes_in_channels(cli, order):
    truth = wall(SHAPE).astype(int) * (40 if len(order) == 3 else 1)
    save("in.png", packed(truth * ~HOLE, order))
    assert "--encoding" in cli("run in.png out.png", 1).err
    cli(f"run --encoding {order} in.png out.png")
    np.testing.assert_allclose(unpacked(load("out.png"), order), truth, rtol=1e-3)
    np.testing.assert_array_equal(load("out.png")[~HOLE], load("in.png")[~HOLE])
    cli(f"convert --encoding {order} in.png plain.npy")
    np.testing.assert_array_equal(np.load("plain.npy"), truth * ~HOLE)


def test_every_command_sees_the_decoded_values(cli):
    truth = wall(SHAPE)
    save("maps/a.png", packed(truth, "gb"))
    save_mask("maps/a_mask.png", HOLE)
    assert f'"max": {truth.max()}' in cli("stats --json --encoding gb maps/a.png").out
    cli("compare --encoding gb --method eed maps report")
    cli("run --encoding gb --preview maps out")
    error = np.abs(unpacked(load("out/a.png"), "gb") - truth)[HOLE].mean()
    for path in ("out/psnr.csv", "report/psnr.csv"):
        assert float(read_rows(path)[0]["mae"]) == pytest.approx(error, abs=1e-3)
    Path("scores.csv").write_text(cli("score --encoding gb maps out").out)
    assert float(read_rows("scores.csv")[0]["mae"]) == pytest.approx(error, abs=1e-3)
    cli("mask --encoding gb --random 0.5 maps/a.png -o made.png")
    assert load("made.png").shape == SHAPE


def test_an_encoding_that_does_not_fit():
    with pytest.raises(InputError, match="one channel of 16 bits"):
        inpaint(wall(SHAPE) / 1000, encoding="depth16")
    with pytest.raises(OptionError, match="sunrgbd, depth16"):
        inpaint(wall(SHAPE), encoding="ggb")


def test_filled_points_lie_on_their_rays(cli):
    truth, points = cloud(wall(SHAPE)), cloud(wall(SHAPE) * ~HOLE)
    tifffile.imwrite("in.tiff", points, photometric="rgb")
    assert "--encoding xyz" in cli("run in.tiff out.tiff", 1).err
    cli("run --encoding xyz in.tiff out.tiff")
    for filled in (tifffile.imread("out.tiff"), inpaint(points, encoding="xyz")):
        np.testing.assert_allclose(filled, truth, atol=2e-3)
        np.testing.assert_array_equal(filled[~HOLE], points[~HOLE])


def test_points_in_no_cameras_frame_are_refused():
    points = cloud(wall(SHAPE) * ~HOLE)
    points[..., :2] = np.random.default_rng(0).random((*SHAPE, 2))
    with pytest.raises(InputError, match="camera's own frame"):
        inpaint(points, encoding="xyz")


@pytest.mark.parametrize("storage", STORAGES)
def test_pcd_keeps_its_storage_and_its_other_fields(cli, storage):
    save_pcd("in/a.pcd", cloud(wall(SHAPE) * ~HOLE), storage)
    cli("run --glob *.pcd in out")
    before, after = (PointCloud.from_path(f"{folder}/a.pcd") for folder in ("in", "out"))
    assert after.metadata == before.metadata
    np.testing.assert_array_equal(after.pc_data[~HOLE.ravel()], before.pc_data[~HOLE.ravel()])
    np.testing.assert_array_equal(after.pc_data["label"], before.pc_data["label"])
    points = after.numpy(("x", "y", "z")).reshape(*SHAPE, 3)
    np.testing.assert_allclose(points, cloud(wall(SHAPE)), atol=2e-3)

    depth = read_map("in/a.pcd")
    write_map("own.pcd", inpaint(depth), like=depth)
    assert Path("own.pcd").read_bytes() == Path("out/a.pcd").read_bytes()


def test_an_unorganised_cloud_is_no_map(cli):
    save_pcd("a.pcd", cloud(wall(SHAPE)).reshape(1, -1, 3), "binary")
    assert "rows and columns" in cli("run a.pcd b.pcd", 1).err


def test_kept_values_are_neither_filled_nor_filled_from(cli):
    truth = wall(SHAPE) / np.float32(1000)
    depth = np.where(HOLE, np.nan, truth)
    depth[20:28, 31:40], depth[:5] = -np.inf, np.inf
    np.save("in.npy", depth)
    assert "--keep inf --keep -inf" in cli("run in.npy plain.npy").err
    cli("run --keep inf --keep -inf in.npy out.npy")
    np.testing.assert_allclose(np.load("out.npy"), np.where(np.isinf(depth), depth, truth), 2e-3)
    depth[np.isinf(depth)] = 2.5
    np.testing.assert_allclose(inpaint(depth, keep=2.5), np.where(depth == 2.5, 2.5, truth), 2e-3)
