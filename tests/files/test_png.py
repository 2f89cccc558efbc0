import io
import struct
import subprocess
import sys
import zlib
from pathlib import Path

import cv2
import numpy as np
import png
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from PIL import Image, PngImagePlugin

from depthinpaint import InputError, read_map, write_map
from depthinpaint.files.images import png_pixels

from support import assert_filled, damaged, load, save, scattered, scene


def write_png(path, pixels, **options):
    with open(path, "wb") as stream:
        rows = pixels.reshape(len(pixels), -1).tolist()
        png.Writer(pixels.shape[1], len(pixels), **options).write(stream, rows)


def read_png(path):
    width, height, rows, info = png.Reader(bytes=Path(path).read_bytes()).read()
    return np.array(list(rows), np.uint16).reshape(height, width, -1), info


@pytest.mark.parametrize("interlace", [False, True])
@pytest.mark.parametrize(
    ("bits", "planes"), [(1, 1), (2, 1), (4, 1), *((b, p) for b in (8, 16) for p in (1, 2, 3, 4))]
)
def test_every_depth_and_colour_type_comes_back_alike(cli, bits, planes, interlace):
    grey = np.random.default_rng(0).integers(0, 2**bits, (9, 13), np.uint16) * ~scattered((9, 13))
    pixels = np.dstack([grey] * planes)
    if planes % 2 == 0:
        pixels[..., -1] = 200
    options = {"greyscale": planes < 3, "alpha": planes % 2 == 0, "bitdepth": bits}
    write_png("in.png", pixels, interlace=interlace, **options)
    assert "PNG warning" not in cli("run in.png out.png").err
    result, info = read_png("out.png")
    assert {name: info[name] for name in options} == options
    assert_filled(pixels, result)


@pytest.mark.parametrize("suffix", ["png", "bmp", "tif"])
def test_a_palette_whose_used_entries_are_grey_is_a_map(suffix):
    image = Image.fromarray(np.uint8([[0, 1, 2]]))
    image.putpalette([90] * 3 + [10] * 3 + [200] * 3 + [255, 0, 0])
    image.save(f"grey.{suffix}")
    assert read_map(f"grey.{suffix}").values.tolist() == [[90, 10, 200]]
    image.putpixel((0, 0), 3)
    image.save(f"red.{suffix}")
    with pytest.raises(InputError, match="colour picture"):
        read_map(f"red.{suffix}")


def test_transparent_pixels_are_holes_and_come_back_opaque(cli):
    grey, holes = scene(dtype=np.uint8), scattered()
    rgba = np.dstack([grey, grey, grey, np.full_like(grey, 255)])
    rgba[holes] = (255, 0, 0, 0)
    save("in.png", rgba)
    cli("run in.png out.png")
    result = load("out.png")
    assert (result[..., 3] == 255).all()
    assert_filled(grey * ~holes, result[..., 1])
    assert result[..., 0].max() == grey.max()


def test_a_transparent_colour_is_a_hole_and_stays_one_if_left(cli):
    depth = scene()
    depth[2, 2] = depth[10:15, :5] = 60000
    write_png("in.png", depth, greyscale=True, bitdepth=16, transparent=60000)
    cli("run in.png all.png")
    cli("run in.png some.png --max-hole 5")
    assert load("all.png").max() == scene().max()
    assert (load("some.png") == 60000).sum() == 25
    assert read_png("some.png")[1]["transparent"] == (60000,)


def test_a_kitti_frame_keeps_its_type_and_its_far_depths(cli):
    far = damaged() * 15
    cv2.imwrite("in.png", far)
    cli("run in.png out.png")
    assert far.max() > 60000
    assert_filled(far, cv2.imread("out.png", cv2.IMREAD_UNCHANGED))


def test_an_altered_pixel_fails_its_checksum():
    save("in.png", scene(), compress_level=0)
    content = bytearray(Path("in.png").read_bytes())
    content[200] ^= 1
    Path("in.png").write_bytes(content)
    with pytest.raises(InputError, match="damaged"):
        read_map("in.png")


def test_our_pixel_limit_replaces_pillows_for_the_read_only(monkeypatch):
    save("in.png", scene())
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 100)
    np.testing.assert_array_equal(read_map("in.png").values, scene())
    assert Image.MAX_IMAGE_PIXELS == 100


def test_text_orientation_and_significant_bits_are_carried_over_or_named(cli):
    info, exif = PngImagePlugin.PngInfo(), Image.Exif()
    info.add_text("unit", "mm")
    info.add(b"sBIT", b"\x0d")
    exif[274] = 6
    save("in.png", damaged(), pnginfo=info, exif=exif)
    save("in.jpg", damaged(dtype=np.uint8), exif=exif)
    cli("run in.png out.png")
    with Image.open("out.png") as image:
        assert (image.text, image.getexif()[274]) == ({"unit": "mm"}, 6)
    assert b"sBIT\x0d" in Path("out.png").read_bytes()
    assert "text" in cli("convert in.png out.npy").err
    assert "EXIF orientation" in cli("run in.jpg other.png").err


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_a_png_of_many_blocks_and_chunks_opens_elsewhere(dtype):
    noise = np.random.default_rng(0).integers(0, np.iinfo(dtype).max, (1100, 1000), dtype)
    write_map("a.png", noise)
    np.testing.assert_array_equal(cv2.imread("a.png", cv2.IMREAD_UNCHANGED), noise, strict=True)


@settings(max_examples=150)
@given(st.data(), st.sampled_from([8, 16]), st.sampled_from([0, 0, 0, -1]))
def test_any_filtered_rows_are_read_as_pypng_reads_them_or_refused(data, bits, surplus):
    height, width = data.draw(st.tuples(st.integers(1, 5), st.integers(1, 9)))
    rows = data.draw(arrays(np.uint8, (height, 1 + width * bits // 8)))
    rows[:, 0] = data.draw(arrays(np.uint8, height, elements=st.integers(0, 5)))
    header = struct.pack(">IIBxxxx", width, height, bits)
    pixels = zlib.compress(rows.tobytes()[: rows.size + surplus])
    with open("a.png", "wb") as stream:
        png.write_chunks(stream, [(b"IHDR", header), (b"IDAT", pixels), (b"IEND", b"")])
    if surplus or rows[:, 0].max() > 4:
        with pytest.raises(InputError, match="damaged"):
            read_map("a.png")
    else:
        expected = list(png.Reader(bytes=Path("a.png").read_bytes()).read()[2])
        np.testing.assert_array_equal(read_map("a.png").values, expected)


def test_the_same_pixels_give_the_same_bytes_in_another_process():
    pixels = np.random.default_rng(0).integers(0, 4, (90, 120), np.uint16)
    np.save("in.npy", pixels)
    subprocess.run([sys.executable, "-m", "depthinpaint", "convert", "in.npy", "a.png"], check=True)
    png_pixels.encode(stream := io.BytesIO(), pixels)
    assert Path("a.png").read_bytes() == stream.getvalue()
    # Two files would differ only now and then, so their cause is checked too. ISA-L must start with
    # a history: after zlib's header comes a stored block of one byte.
    data = stream.getvalue().partition(b"IDAT")[2]
    assert struct.unpack_from("<BHH", data, 2) == (0, 1, 0xFFFE)
