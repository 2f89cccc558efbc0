"""Headerless files, COLMAP's and MATLAB's, and confidence images."""

import itertools
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import loadmat, savemat

from depthinpaint import InputError, OptionError, inpaint, read_map

from support import damaged, load, read_rows, save, save_colour, save_frames, scattered, scene

METADATA = "Frame Info: \nType,Depth\nFormat,{}\nResolution x,32\nResolution y,24\n"


@pytest.mark.parametrize(
    ("layout", "dtype"),
    [("uint16", "<u2"), ("uint16be", ">u2"), (">f4", ">f4"), ("float32", "<f4")],
)
def test_a_headerless_file_comes_back_in_its_layout(cli, layout, dtype):
    Path("in").mkdir()
    depth = damaged().astype(dtype)
    depth.view(np.uint8)[0, :4] = list(b"P5 1")
    depth.tofile("in/a.depth")
    cli(f"run in out --glob *.depth --raw '32x24:{layout}'")
    np.testing.assert_array_equal(np.fromfile("out/a.depth", dtype).reshape(24, 32), inpaint(depth))
    assert "holes" in cli(f"stats in/a.depth --raw '32x24:{layout}'").out


def test_a_wrong_layout_is_one_clear_line(cli):
    damaged().tofile("a.raw")
    assert "--raw 640x480:uint16" in cli("run a.raw b.raw", status=1).err
    assert "1,536 bytes" in cli("run a.raw b.raw --raw 32x24:uint8", status=1).err
    assert "WIDTHxHEIGHT:TYPE" in cli("run a.raw b.raw --raw 32x24", status=2).err


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_snapshot_of_realsenses_viewer(cli, newline):
    save_colour("in/1_Depth.png")
    damaged().tofile("in/1_Depth.raw")
    Path("in/1_Depth_metadata.csv").write_text(METADATA.format("Z16"), newline=newline)
    np.zeros((24, 32, 3), np.uint8).tofile("in/1_Color.raw")
    Path("in/1_Color_metadata.csv").write_text(METADATA.format("RGB8"))
    assert "passed over 2 .raw files; " in (message := cli("run in nothing").err)
    assert "--glob '*.raw'" in message
    assert "1 map filled, 1 skipped" in cli("run in out --glob *.raw").err
    np.testing.assert_array_equal(read_map("out/1_Depth.raw").values, inpaint(damaged()))


@pytest.mark.parametrize("glob", ["", "--glob *", "--glob *.*"])
def test_a_folders_other_files_change_nothing_unless_their_ending_is_named(cli, glob):
    save_frames("in", 1)
    Path("in/calib.txt").write_text("cam0=[1 0 2; 0 1 3; 0 0 1]\n")
    Path("in/000_mask.csv").write_text("a,1\n")
    np.savetxt("in/poses.txt", np.ones((30, 12)))
    savemat("in/more.mat", {"depth": damaged()})
    np.save("in/intrinsics.npy", np.eye(3))
    message = cli(f"run in out {glob}").err
    assert [(row["file"], row["status"]) for row in read_rows("out/psnr.csv")] == [
        ("000.png", "ok"),
        ("intrinsics.npy", "skipped"),
    ]
    assert "*.mat" in message and "*.txt" not in message


def test_a_folder_of_grids_alone_names_the_glob(cli):
    Path("in").mkdir()
    np.savetxt("in/a.csv", damaged(), "%d", ",")
    assert "--glob '*.csv'" in cli("run in out", status=2).err
    cli("run in out --glob *.csv")
    assert "psnr" in cli("score in out --glob *.csv").out


def test_colmap_depths_are_filled_and_its_normals_skipped(cli):
    Path("in").mkdir()
    depth = damaged(dtype="<f4")
    Path("in/a.jpg.geometric.bin").write_bytes(b"32&24&1&" + depth.tobytes())
    Path("in/normals.geometric.bin").write_bytes(b"32&24&3&" + 3 * depth.tobytes())
    assert "1 skipped" in cli("run in out --glob *.geometric.bin").err
    assert Path("out/a.jpg.geometric.bin").read_bytes() == b"32&24&1&" + inpaint(depth).tobytes()


@pytest.mark.parametrize("compressed", [False, True])
def test_a_mat_file_keeps_its_other_arrays(cli, compressed):
    others = {"K": np.eye(3), "scene": "kitchen", "camera": {"fx": 500.0}}
    savemat(
        "in.mat", {"depths": scene(), "rawDepths": damaged(), **others}, do_compression=compressed
    )
    assert "depths, rawDepths could be the map" in cli("run in.mat out.mat", status=1).err
    cli("run in.mat out.mat --key rawDepths")
    before, after = (loadmat(path, simplify_cells=True) for path in ("in.mat", "out.mat"))
    np.testing.assert_equal(after, before | {"rawDepths": inpaint(damaged())})


def save_mat73(path, **arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            file.create_dataset(name, data=array.T, compression="gzip")
            file[name].attrs["MATLAB_class"] = np.bytes_(array.dtype.name)
    with open(path, "r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def test_version_7_3_comes_back_alike(cli):
    stack = np.dstack([damaged(seed=seed) for seed in range(5)])
    save_mat73("in.mat", depths=stack, labels=stack // 2)
    cli("run in.mat out.mat")
    cli("convert in.mat metres.mat --scale 0.5")
    assert Path("out.mat").read_bytes().startswith(b"MATLAB 7.3")
    with h5py.File("out.mat") as out, h5py.File("metres.mat") as metres:
        np.testing.assert_array_equal(out["depths"][3].T, inpaint(stack[..., 3]))
        np.testing.assert_array_equal(out["labels"][()].T, stack // 2)
        np.testing.assert_array_equal(metres["depths"][()].T, stack / 2)
        assert metres["depths"].attrs["MATLAB_class"] == b"single"


def test_version_7_3_opens_no_other_file_and_names_its_extra(monkeypatch):
    save_mat73("other.mat", depth=damaged())
    save_mat73("in.mat")
    with h5py.File("in.mat", "r+") as file:
        file["depth"] = h5py.ExternalLink("other.mat", "depth")
    with pytest.raises(InputError, match=r"another file, other\.mat"):
        read_map("in.mat")
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match="pip install h5py"):
        read_map("other.mat")


@pytest.mark.parametrize(
    ("path", "value"),
    [("in/a_confidence.png", "in"), ("sure/a.png", "sure"), ("in/sure.png", "sure.png")],
)
def test_low_confidence_is_a_hole(cli, path, value):
    low_confidence = scattered()
    confidence = np.where(low_confidence, 1, 2).astype(np.uint8)
    save("in/a.png", np.where(low_confidence, 900, scene()).astype(np.uint16))
    save(path, confidence)
    cli(f"run in out --confidence {value} --min-confidence 2")
    assert [row["file"] for row in read_rows("out/psnr.csv")] == ["a.png"]
    np.testing.assert_array_equal(load("out/a.png"), inpaint(damaged()))
    np.testing.assert_array_equal(
        inpaint(load("in/a.png"), confidence=confidence, min_confidence=2, max_hole=0), damaged()
    )
    cli(f"run in open --confidence {value} --min-confidence 2 --max-hole 0")
    np.testing.assert_array_equal(load("open/a.png"), damaged())


def test_confidence_gone_wrong(cli):
    save("a.png", scene())
    save("c.png", np.where(scattered(), 0, 2).astype(np.uint8))
    assert "--confidence" in cli("run a.png b.png --min-confidence 1", status=2).err
    assert "lower" in cli("run a.png b.png --confidence c.png --min-confidence 9", status=1).err
    assert "only a few levels" in cli("run c.png d.png").err
    with pytest.raises(OptionError):
        inpaint(scene(), min_confidence=1)


def test_no_damaged_byte_of_a_mat_files_tags_does_more_than_raise():
    savemat("whole.mat", {"depth": np.ones((6, 7))})
    whole, refused = Path("whole.mat").read_bytes(), 0
    for place, value in itertools.product(range(128, 192), (0, 14, 255)):
        Path("in.mat").write_bytes(whole[:place] + bytes([value]) + whole[place + 1 :])
        try:
            read_map("in.mat")
        except InputError:
            refused += 1
    assert refused > 50
