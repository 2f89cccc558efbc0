import os

import numpy as np
import pytest
import tifffile
from PIL import Image

from depthinpaint import InputError, inpaint, read_map, read_mask

from support import assert_filled, damaged, scene


@pytest.mark.parametrize(
    ("dtype", "options"),
    [
        ("u4", {}),
        ("i2", {"compression": "lzw", "predictor": True}),
        ("u2", {"photometric": "miniswhite"}),
        ("f4", {"byteorder": ">", "compression": "zlib"}),
        ("f4", {"compression": "lzw", "predictor": True, "tile": (16, 16)}),
        ("f8", {"bigtiff": True}),
    ],
)
def test_values_stay_raw(cli, dtype, options):
    depth = damaged(dtype=dtype) * np.array(10**6 if dtype == "u4" else 1, dtype)
    tifffile.imwrite("in.tif", depth, **options)
    cli("run in.tif out.tif")
    assert_filled(depth, tifffile.imread("out.tif"))
    with tifffile.TiffFile("in.tif") as before, tifffile.TiffFile("out.tif") as after:
        assert after.pages[0].photometric == before.pages[0].photometric


@pytest.mark.parametrize("nodata", ["-9999", "-3.4028234663852886e+38", "nan"])
def test_nodata_marks_the_holes_and_tags_are_carried_over(cli, nodata):
    heights = scene(dtype=np.float32)
    heights[0, 0], heights[20:22, 4:8] = 0, float(nodata)
    tags = [
        (33550, "d", 3, (30.0, 30.0, 0.0), True),
        (33922, "d", 6, (0, 0, 0, 5e5, 4e6, 0), True),
        (34735, "H", 8, (1, 1, 0, 1, 3072, 0, 1, 32633), True),
        (34737, "s", 0, "WGS 84 / UTM zone 33N|", True),
    ]
    tifffile.imwrite(
        "in.tif", heights, extratags=[*tags, (42113, "s", 0, nodata, True)], byteorder=">"
    )
    assert "filled     8\n" in cli("run in.tif out.tif").out
    with tifffile.TiffFile("out.tif") as file:
        page = file.pages[0]
        assert [page.tags[tag[0]].value for tag in tags] == [tag[3] for tag in tags]
        assert page.tags[42113].value == nodata
        assert page.asarray()[0, 0] == 0 <= page.asarray().min()


@pytest.mark.parametrize("layout", ["pages", "appended", "planes", "interleaved"])
def test_pages_and_bands_are_a_stack(cli, layout):
    maps = np.array([damaged(seed=seed) for seed in range(3)])
    if layout == "appended":
        for one in maps:
            tifffile.imwrite("in.tif", one, append=True)
    else:
        planar = {"pages": None, "planes": "separate", "interleaved": "contig"}[layout]
        stored = np.moveaxis(maps, 0, -1) if layout == "interleaved" else maps
        tifffile.imwrite("in.tif", stored, photometric="minisblack", planarconfig=planar)
    cli("run in.tif out.tif")
    np.testing.assert_array_equal(tifffile.imread("out.tif"), [inpaint(one) for one in maps])


def test_an_inner_mask_marks_holes_and_overviews_are_skipped_formats():
    valid = np.ones((24, 32), bool)
    valid[3, 4] = False
    with tifffile.TiffWriter("in.tif") as file:
        file.write(scene(), metadata=None)
        file.write(valid, subfiletype=4, photometric="mask", metadata=None)
        file.write(scene()[::2, ::2], subfiletype=1, metadata=None)
    np.testing.assert_array_equal(read_map("in.tif").holes, ~valid)


def test_pages_of_different_sizes_are_refused_not_dropped():
    for shape in ((24, 32), (10, 11)):
        tifffile.imwrite("in.tif", scene(shape), append=True)
    with pytest.raises(InputError, match="pages differ"):
        read_map("in.tif")


def test_a_lost_page_is_damage_not_a_shorter_stack():
    for seed in range(3):
        tifffile.imwrite("in.tif", damaged(seed=seed), append=True, metadata=None)
    with tifffile.TiffFile("in.tif") as file:
        last_page = file.pages[2].offset
    os.truncate("in.tif", last_page)
    with pytest.raises(InputError, match="damaged"):
        read_map("in.tif")


def test_descriptive_tags_are_carried_over(cli):
    tags = [(274, "H", 1, 3, True), (315, "s", 0, "A lab", True), (33432, "s", 0, "CC0", True)]
    tifffile.imwrite(
        "in.tif",
        damaged(),
        extratags=tags,
        description="bench 4",
        resolution=(50, 25),
        metadata=None,
    )
    cli("run in.tif out.tif")
    with Image.open("out.tif") as image:
        found = [image.tag_v2[code] for code in (274, 315, 33432, 270, 282, 283)]
    assert found == [3, "A lab", "CC0", "bench 4", 50, 25]


@pytest.mark.parametrize("dtype", [bool, np.uint8])
def test_black_hides_in_a_mask_whose_zero_is_white(dtype):
    black = damaged() == 0
    tifffile.imwrite("mask.tif", (black * 255).astype(dtype), photometric="miniswhite")
    np.testing.assert_array_equal(read_mask("mask.tif"), black)


def test_a_palette_keeps_all_its_bits():
    greys, indices = np.arange(256, dtype=np.uint16) * 37, scene(dtype=np.uint8)
    tifffile.imwrite("in.tif", indices, colormap=np.array([greys] * 3))
    np.testing.assert_array_equal(read_map("in.tif").values, greys[indices], strict=True)
