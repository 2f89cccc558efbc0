import sys
from pathlib import Path

import numpy as np
import OpenEXR
import pytest

from depthinpaint import InputError, inpaint, read_map, write_map

from support import assert_filled, damaged, scene


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


def test_nothing_is_ever_unpickled(cli):
    trap = np.full((6, 6), Trap())
    np.save("a.npy", trap)
    np.savez("b.npz", depth=trap)
    np.savez("c.npz", depth=damaged(), notes=trap)
    assert "pickled" in cli("run a.npy out/", status=1).err
    assert "pickled" in cli("run b.npz out/", status=1).err
    cli("run c.npz out/")
    assert not Path("unpickled").exists()


@pytest.mark.parametrize("shape", [(24, 32, 1), (2, 3, 24, 32, 1), (1, 24, 32), (24, 32, 3)])
def test_arrays_keep_their_shape_and_byte_order(cli, shape):
    depth = damaged()[..., None] if shape[-1] < 4 else damaged()
    stack = np.asfortranarray(np.broadcast_to(depth, shape).astype(">f4"))
    np.save("in.npy", stack)
    cli("run in.npy out.npy")
    assert_filled(stack, np.load("out.npy"))


def test_an_archive_keeps_its_other_arrays(cli):
    others = {"K": np.eye(3), "confidence": damaged(seed=5), "rgb": np.ones((24, 32, 3)), "time": 7}
    np.savez_compressed("in.npz", z=damaged(), **others)
    cli("run in.npz out.npz")
    with np.load("out.npz") as result:
        np.testing.assert_equal(dict(result), {"z": inpaint(damaged()), **others})


def test_an_archive_of_like_maps_is_a_stack_and_of_unlike_ones_is_ambiguous(cli):
    np.savez("like.npz", left=damaged(), right=damaged(seed=1))
    np.savez("unlike.npz", left=damaged(), right=damaged((9, 9)))
    assert "left, right" in cli("run like.npz out.npz").err
    with np.load("out.npz") as result:
        assert_filled(damaged(seed=1), result["right"])
    assert "choose one with --key" in cli("run unlike.npz other.npz", status=1).err


def exr_channels(path):
    file = OpenEXR.File(path, separate_channels=True)
    return {name: channel.pixels for name, channel in file.channels().items()}


@pytest.mark.parametrize("names", [["Z"], ["R", "G", "B"], ["View.Depth.Z"], ["V"]])
def test_exr_keeps_its_channels(cli, names):
    depth = damaged(dtype=np.float16)
    others = {name: scene(dtype=np.float32) + ord(name) for name in "RGB" if "Z" in names[0]}
    header = {"compression": OpenEXR.PIZ_COMPRESSION, "type": OpenEXR.scanlineimage, "owner": "us"}
    OpenEXR.File(header, dict.fromkeys(names, depth) | others).write("in.exr")
    cli("run in.exr out.exr")
    np.testing.assert_equal(exr_channels("out.exr"), dict.fromkeys(names, inpaint(depth)) | others)
    assert OpenEXR.File("out.exr").header()["owner"] == "us"


def test_a_sliced_array_becomes_a_real_exr():
    sliced = scene(dtype=np.float32)[::2, ::-3]
    write_map("map.exr", sliced)
    np.testing.assert_array_equal(exr_channels("map.exr")["Y"], sliced)


def test_a_missing_extra_names_its_install_command(monkeypatch):
    write_map("map.exr", scene(dtype=np.float32))
    monkeypatch.setitem(sys.modules, "OpenEXR", None)
    with pytest.raises(InputError, match="pip install OpenEXR"):
        read_map("map.exr")


@pytest.mark.parametrize("name", ["depth", "Disparity"])
def test_an_array_named_like_depth_is_the_map(name):
    np.savez("in.npz", infrared=scene(), **{name: damaged()})
    np.testing.assert_array_equal(read_map("in.npz").values, damaged())


@pytest.mark.parametrize(
    ("name", "others"),
    [
        ("masked_depth", ["intensity", "mask"]),
        ("depth", ["depth_mask", "depthConfidence", "depth_std"]),
        ("valid_disp", ["valid", "image"]),
        ("z", ["amplitude", "labels"]),
    ],
)
def test_the_depth_is_told_from_what_lies_beside_it(name, others):
    np.savez("in.npz", **dict.fromkeys(others, scene()), **{name: damaged()})
    np.testing.assert_array_equal(read_map("in.npz").values, damaged())


def test_key_names_the_array(cli):
    np.savez("in.npz", depth=damaged(seed=1), other=damaged())
    assert "one of depth, other" in cli("run in.npz out.npz --key z", status=1).err
    cli("run in.npz out.npz --key other")
    with np.load("out.npz") as out:
        np.testing.assert_equal(dict(out), {"depth": damaged(seed=1), "other": inpaint(damaged())})


def save_exr(path, *parts):
    """Each part is a name and the names of its channels. Returns the pixels by full name."""
    layers = [
        {
            name: damaged(dtype=np.float32) if "Depth" in part + name else scene(dtype=np.float32)
            for name in names
        }
        for part, names in parts
    ]
    OpenEXR.File(
        [OpenEXR.Part({}, dict(each), p[0]) for p, each in zip(parts, layers, strict=True)]
    ).write(path)
    return layers


@pytest.mark.parametrize(
    ("parts", "key", "filled"),
    [
        ([("", ["Depth.V", "Normal.X", "Normal.Y", "Normal.Z"])], None, ["Depth.V"]),
        ([("", [f"Depth.{c}" for c in "RGBA"])], None, [f"Depth.{c}" for c in "RGB"]),
        ([("", ["L.Depth.Z", "L.Denoising Depth.Z", "L.Mist.Z"])], "Depth", ["L.Depth.Z"]),
        ([("", ["L.Depth.Z", "L.Denoising Depth.Z", "L.Mist.Z"])], None, ["L.Depth.Z"]),
        ([("", [f"{layer}.Depth.Z" for layer in "abc"])], "b", ["b.Depth.Z"]),
        ([("colour", list("RGB")), ("Depth", ["V"])], None, ["V"]),
        ([("left", ["Depth"]), ("right", ["Depth.Z"])], "right", ["Depth.Z"]),
    ],
)
def test_the_depth_of_a_layered_exr_is_filled_and_the_rest_carried_over(cli, parts, key, filled):
    expected = save_exr("in.exr", *parts)
    for layers in expected:
        layers |= {name: inpaint(layers[name]) for name in filled if name in layers}
    cli("run in.exr out.exr" + f" --key {key}" * bool(key))
    written = OpenEXR.File("out.exr", separate_channels=True).parts
    assert [part.name() for part in written] == [name for name, _ in parts]
    for part, layers in zip(written, expected, strict=True):
        layers.pop("Depth.A", None)
        np.testing.assert_equal({name: part.channels[name].pixels for name in layers}, layers)


@pytest.mark.parametrize(
    "parts",
    [
        [("", [f"{layer}.Depth.Z" for layer in "abc"])],
        [("left", ["Z"]), ("right", ["Z"])],
        [("", ["Normal.X", "Normal.Y", "Normal.Z"])],
    ],
)
def test_an_exr_in_doubt_names_the_option(cli, parts):
    save_exr("in.exr", *parts)
    assert "--key" in cli("run in.exr out.exr", status=1).err


def test_a_converted_exr_keeps_its_channel_and_its_window(cli):
    window = (np.int32([5, 7]), np.int32([36, 30]))
    OpenEXR.File({"dataWindow": window}, {"Z": scene(dtype=np.float16)}).write("in.exr")
    cli("convert in.exr out.exr --type float32 --scale 2")
    np.testing.assert_equal(exr_channels("out.exr"), {"Z": 2 * scene(dtype=np.float16)})
    np.testing.assert_equal(OpenEXR.File("out.exr").header()["dataWindow"], window)
