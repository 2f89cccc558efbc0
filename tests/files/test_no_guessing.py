"""Where a reader has to choose, it is right, or it says what settles the choice."""

import struct
import zlib
from pathlib import Path

import numpy as np
import png
import pytest
import rasterio
import scipy.io
from PIL import Image

from depthinpaint import InputError, inpaint, read_map, write_map

from support import (
    assert_filled,
    cornered,
    damaged,
    load,
    save,
    save_recording,
    scattered,
    scene,
    wall,
)

GRID = "ncols 3\nnrows 2\nxllcorner 10\nyllcorner 20\ncellsize 5\nNODATA_value -9999\n"


@pytest.mark.parametrize("ending", ["npz", "mat"])
def test_a_companion_in_the_maps_own_file_suits_its_role(cli, ending):
    arrays = {"depth": scene(), "confidence": ~scattered() * np.uint8(2)}
    np.savez("a.npz", **arrays)
    scipy.io.savemat("a.mat", arrays)
    for number, given in enumerate((f"a.{ending}", "key:confidence")):
        cli(f"run --confidence {given} a.{ending} {number}.npy")
        np.testing.assert_array_equal(np.load(f"{number}.npy"), inpaint(scene(), scattered()))
    for role in ("mask", "guide", "prior", "truth"):
        assert "key:" in cli(f"run --{role} a.{ending} a.{ending} b.npy", 1).err


def test_a_key_needs_a_file_with_names(cli):
    save("a.png", damaged())
    assert "no named arrays" in cli("run --guide key:rgb a.png b.png", 1).err


def test_a_mat_file_has_its_batch_axis_last():
    scans = np.random.default_rng(0).random((16, 256, 80))
    scipy.io.savemat("a.mat", {"range": scans})
    np.testing.assert_array_equal(read_map("a.mat").values, np.moveaxis(scans, -1, 0))


def test_a_matlab_object_beside_the_map_is_carried_over(cli):
    def element(kind, content):
        return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)

    scipy.io.savemat("a.mat", {"depth": damaged()})
    scipy.io.savemat("inner.mat", {"x": np.uint32([[0xDD000000, 2, 1, 1, 1, 1]])})
    names = b"".join(element(1, word) for word in (b"title", b"MCOS", b"string"))
    inner = Path("inner.mat").read_bytes()[128:]
    string = element(14, element(6, struct.pack("<II", 17, 0)) + names + inner)
    Path("a.mat").write_bytes(Path("a.mat").read_bytes() + string)
    cli("run a.mat b.mat")
    assert_filled(damaged(), scipy.io.loadmat("b.mat", variable_names="depth")["depth"])
    assert string in Path("b.mat").read_bytes()


def test_overwriting_takes_the_old_files_sidecars_and_no_others(cli):
    write_map("a.tif", damaged())
    write_map("old.tif", scene())
    stale, others = ["old.tif.msk", "old.tif.ovr", "old.tif.aux.xml"], ["old.shp", "old.prj"]
    for name in stale + others:
        Path(name).write_text("old")
    cli("run --overwrite a.tif old.tif")
    assert {path.name for path in Path().iterdir()} == {"a.tif", "old.tif", *others}


@pytest.mark.parametrize("name", ["a.asc", "a.txt"])
@pytest.mark.parametrize("body", ["0 1 2\n3 -9999 5\n", "0.0 1.5 2 3\r\n -9999 5e0"])
def test_ascii_grids_are_as_gdal_reads_them(cli, name, body):
    Path(name).write_text(GRID + body)
    Path("a.prj").write_text(rasterio.CRS.from_epsg(32633).to_wkt(version="WKT1_ESRI"))
    cli(f"run {name} out/")
    with rasterio.open(name) as before, rasterio.open(f"out/{name}") as after:
        np.testing.assert_array_equal(read_map(name).values, before.read(1), strict=True)
        assert after.crs and after.profile == before.profile
        assert np.argwhere(after.read(1) != before.read(1)).tolist() == [[1, 1]]
        assert 0 < after.read(1)[1, 1] <= 5


@pytest.mark.parametrize("first", [0, 40])
@pytest.mark.parametrize("has_heading", [False, True])
def test_a_tables_labels_are_no_pixels(first, has_heading):
    """As pandas writes a frame, or a crop of one."""
    depth = damaged()
    lines = [["", *range(first, first + 32)]] * has_heading
    lines += [[first + y, *row] for y, row in enumerate(depth)]
    Path("a.csv").write_text("".join(",".join(map(str, line)) + "\n" for line in lines))
    np.testing.assert_array_equal(read_map("a.csv").values, depth)


@pytest.mark.parametrize("heading", ["", "x,y,z"])
def test_a_list_of_points_is_no_grid(heading):
    points = np.column_stack([*np.indices((24, 32)).reshape(2, -1), scene().ravel()])
    np.savetxt("a.csv", points, "%d", ",", header=heading, comments="")
    with pytest.raises(InputError, match="list of points"):
        read_map("a.csv")


def test_decimal_times_are_ordered_as_numbers(cli):
    frames = save_recording("plain", 12)
    times = [f"{1700000000 + number / 8}.png" for number in range(12)]
    for name, frame in zip(times, frames, strict=True):
        save(f"in/{name}", frame)
    cli("run --sequence in out")
    filled = [load(f"out/{name}") for name in times]
    np.testing.assert_array_equal(filled, inpaint(np.array(frames), sequence=True))


@pytest.mark.parametrize("interlace", [False, True])
def test_a_png_that_lacks_rows_fails(interlace):
    with open("a.png", "wb") as stream:
        png.Writer(32, 24, bitdepth=16, greyscale=True, interlace=interlace).write(stream, scene())
    chunks = dict(png.Reader(bytes=Path("a.png").read_bytes()).chunks())
    chunks[b"IDAT"] = zlib.compress(zlib.decompress(chunks[b"IDAT"])[: -3 * 65])
    with open("a.png", "wb") as stream:
        png.write_chunks(stream, chunks.items())
    with pytest.raises(InputError, match="fewer rows"):
        read_map("a.png")


def test_a_sea_at_zero_is_not_called_a_hole(cli):
    heights = (5 * np.indices((40, 60))[1] - 100).clip(0).astype(">i2")
    heights[10:15, 40:45] = -32768
    heights.tofile("a.hgt")
    warning = cli("run --raw 60x40:int16be a.hgt b.hgt").err
    assert "use --missing -32768" in warning and "--missing 0" not in warning


@pytest.mark.parametrize("values", [wall().clip(max=2300), 2000 + 4 * np.indices((9, 7))[1]])
def test_no_hint_names_a_true_end_of_the_range(cli, values):
    np.save("a.npy", values)
    assert "marks the holes" not in cli("run a.npy b.npy").err


def test_a_layout_wins_over_the_ending():
    scene().astype(np.float32).tofile("a.JPG")
    np.testing.assert_array_equal(read_map("a.JPG", raw="32x24:float32").values, scene())


def test_ros_compressed_depth_keeps_its_header(cli):
    save("plain.png", damaged())
    Path("a.png").write_bytes(bytes(12) + Path("plain.png").read_bytes())
    cli("run a.png b.png")
    assert Path("b.png").read_bytes()[:12] == bytes(12)
    Path("plain.png").write_bytes(Path("b.png").read_bytes()[12:])
    assert_filled(damaged(), load("plain.png"))


@pytest.mark.parametrize("form", ["turned", "as the sensor lies", "upside down", "cmyk"])
def test_a_guide_is_used_as_it_is_seen(cli, form):
    truth, picture, hole = cornered()
    save("a.png", truth * ~hole)
    exif, turns = Image.Exif(), {"turned": 1, "upside down": 2}.get(form, 0)
    exif[0x0112] = 3 if form == "upside down" else 6
    if form == "cmyk":
        Image.fromarray(picture).convert("CMYK").save("guide", "TIFF")
    else:
        save("guide", np.rot90(picture, turns), format="JPEG", exif=exif, quality=98, subsampling=0)
    assert ("EXIF" in cli("run --guide guide a.png b.png").err) == (form == "upside down")
    guided, plain = (
        np.abs(one - 1.0 * truth).mean() for one in (load("b.png"), inpaint(truth, hole))
    )
    assert guided < plain / 3


def test_a_jpegs_ringing_names_a_range_that_mends_it(cli):
    hole = np.hypot(*(np.indices((48, 64)) - 24)) < 11
    save("a.jpg", np.uint8(177) * ~hole, quality=80)
    low = cli("run a.jpg b.png").err.split("--valid-range ")[1].split()[0]
    cli(f"run --valid-range {low} 255 a.jpg c.png")
    assert load("c.png")[hole].mean() == pytest.approx(177, abs=8)
