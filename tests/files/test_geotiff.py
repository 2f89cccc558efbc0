"""GDAL, through rasterio, is the judge in both directions."""

from pathlib import Path

import numpy as np
import pytest
import rasterio
import tifffile
from rasterio.transform import Affine

from depthinpaint import read_map

from support import scene

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

PLACE = {"crs": "EPSG:32633", "transform": Affine(2, 0, 5e5, 0, -2, 4e6)}
SHAPE = (64, 96)
LARGE, SMALL = np.zeros((2, *SHAPE), bool)
LARGE[:32, :32], SMALL[50:52, 60:62] = True, True
TILED = {"tiled": True, "blockxsize": 32, "blockysize": 32}


def write(dtype="float32", marker=0, inner_mask=False, scale=None, **options):
    bands = [np.where(LARGE | SMALL, marker, scene(SHAPE).astype(float)).astype(dtype)]
    if options.get("alpha"):
        bands.append((~(LARGE | SMALL) * np.iinfo(dtype).max).astype(dtype))
    with (
        rasterio.Env(GDAL_TIFF_INTERNAL_MASK=inner_mask != "beside"),
        rasterio.open(
            "in.tif", "w", "GTiff", 96, 64, len(bands), dtype=dtype, **PLACE, **options
        ) as file,
    ):
        file.write(np.array(bands))
        if inner_mask:
            file.write_mask(~(LARGE | SMALL))
        if scale:
            file.scales, file.offsets = [scale], [100]


def seen(path):
    """The physical values, with NaN for holes, and the position."""
    with rasterio.open(path) as file:
        values = file.read(1, masked=True).astype(float).filled(np.nan)
        return values * file.scales[0] + file.offsets[0], file.crs, file.transform


KINDS = {
    "nodata": {"marker": -9999, "nodata": -9999},
    "scaled": {"dtype": "int16", "marker": -32768, "nodata": -32768, "scale": 0.1},
    "inner mask": {"marker": 7, "inner_mask": True},
    "mask beside": {"marker": 7, "inner_mask": "beside"},
    "alpha": {"dtype": "uint16", "marker": 7, "alpha": "YES"},
    "lerc": {"marker": np.nan, "nodata": np.nan, "compress": "lerc"},
    "lerc tiles": {"marker": np.nan, "nodata": np.nan, "compress": "lerc_zstd", **TILED},
    "sparse": {"dtype": "int16", "marker": -5, "nodata": -5, "sparse_ok": True, **TILED},
    "sparse at the end": {
        "marker": -3.402823e38,
        "nodata": -3.402823e38,
        "sparse_ok": True,
        **TILED,
    },
    "world file": {"marker": -1, "nodata": -1, "profile": "BASELINE", "tfw": "YES"},
}


@pytest.mark.parametrize("kind", KINDS)
def test_gdal_sees_the_same_values_holes_and_position_after_a_run(cli, kind):
    write(**KINDS[kind])
    before, *place = seen("in.tif")
    np.testing.assert_array_equal(read_map("in.tif").holes, np.isnan(before))
    cli("run in.tif out/new.tif --max-hole 10")
    after, *new_place = seen("out/new.tif")
    assert new_place == place == list(PLACE.values())
    np.testing.assert_array_equal(np.isnan(after), LARGE)
    np.testing.assert_array_equal(after[~SMALL], before[~SMALL])
    assert np.nanmin(before) <= after[SMALL].min()


@pytest.mark.parametrize("kind", KINDS)
def test_holes_left_open_are_holes_in_another_format_too(cli, kind):
    write(**KINDS[kind])
    assert "leaves out its" in cli("run in.tif out.npy --max-hole 10").err
    np.testing.assert_array_equal(read_map("out.npy").holes, LARGE)


@pytest.mark.parametrize("flags", ["", "--type float32 --scale 0.1", "--scale 2 --type int32"])
def test_convert_keeps_the_physical_values(cli, flags):
    write(**KINDS["scaled"])
    cli(f"convert in.tif out.tif {flags}")
    np.testing.assert_allclose(seen("out.tif")[0], seen("in.tif")[0], rtol=1e-6)
    assert seen("out.tif")[1:] == seen("in.tif")[1:]
    with tifffile.TiffFile("out.tif") as file:
        assert file.pages[0].tags[42112].astuple()[3].count(0) == 1


@pytest.mark.parametrize(
    "text", ["-3.402823e+38", "-3.40282e+38", "-1.#INF", "1.#QNAN", "-9999", "0,5", ""]
)
def test_nodata_is_read_as_gdal_reads_it(text):
    values = np.float32([[1, -3.4028235e38, -3.402823e38, 0.5, -9999, -9999.001, -9999.01]] * 2)
    tifffile.imwrite("in.tif", values, extratags=[(42113, "s", 0, text, True)])
    np.testing.assert_array_equal(read_map("in.tif").holes, np.isnan(seen("in.tif")[0]))


def test_a_sidecar_is_an_output_like_any_other(cli):
    write(**KINDS["world file"])
    Path("new.tfw").write_text("mine")
    assert "new.tfw: already exists" in cli("run in.tif new.tif", status=2).err
    assert "new.tfw: already exists" in cli("convert in.tif new.tif", status=2).err
