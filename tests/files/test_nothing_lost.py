"""A result holds all that its input held, or a warning names it. Each library reads its own."""

import os
import zipfile
from pathlib import Path

import h5py
import hdf5plugin
import netCDF4
import numpy as np
import OpenEXR
import png
import pytest
import rasterio
import tifffile
from pypcd4 import PointCloud
from scipy.io import loadmat, savemat
from scipy.sparse import csr_array
from scipy.spatial.transform import Rotation

from depthinpaint import inpaint, read_map

from support import cloud, damaged, save, save_pcd, scattered, scene

DEPTH = damaged()
STACK = np.array([damaged(seed=seed) for seed in range(3)])
UPSAMPLE = "--upsample --guide large.png"
IN_PARTS = "--max-pixels 1000"


@pytest.fixture(autouse=True)
def large_picture(in_scratch_folder):
    save("large.png", scene((48, 64), np.uint8))


def save_full_hdf5(path, **storage):
    with h5py.File(path, "w", userblock_size=512, track_order=True) as file:
        depth = file.create_dataset(
            "a/depth",
            data=STACK,
            maxshape=(None, 24, 32),
            fillvalue=7,
            chunks=(1, 24, 32),
            **storage,
        )
        depth.attrs["unit"], depth.attrs["gain"] = "mm", np.float16(0.5)
        depth.attrs.create("mode", 1, dtype=h5py.enum_dtype({"near": 1, "far": 2}, "u1"))
        file["t"], file["y"] = [0.0, 0.1, 0.2], np.arange(24)
        for axis, name in enumerate("ty"):
            file[name].make_scale(name)
            depth.dims[axis].attach_scale(file[name])
        depth.dims[0].label = "time"
        file["second"], file["soft"] = depth, h5py.SoftLink("/a/depth")
        file["far"] = h5py.ExternalLink("other.h5", "/x")
        file["type"] = np.dtype([("a", "i4"), ("b", "f8")])
        file.create_dataset("table", data=np.ones(3, file["type"].dtype), dtype=file["type"])
        file["words"], file["nothing"] = ["é", "b"], h5py.Empty("f4")
        file.attrs["main"] = depth.ref
        file.create_dataset("regions", data=[depth.regionref[1]], dtype=h5py.regionref_dtype)
    with open(path, "r+b") as stream:
        stream.write(b"my own block")


def described(path):
    """All of an HDF5 file but the values of its depth, with references as the names they reach."""

    def plain(value):
        if isinstance(value, h5py.Reference):
            return file[value].name.replace("/second", "/a/depth")
        if isinstance(value, np.ndarray | np.void | tuple) and np.ndim(value) + len(value.dtype):
            return [plain(one) for one in value]
        return repr(value)

    def note(name, link):
        found[name] = [type(link).__name__]
        if isinstance(link, h5py.HardLink):
            item = file[name]
            found[name] += [(key, plain(value)) for key, value in item.attrs.items()]
            if isinstance(item, h5py.Dataset):
                settings = (
                    "dtype shape maxshape chunks fillvalue compression fletcher32 scaleoffset"
                )
                found[name] += [repr(getattr(item, one)) for one in settings.split() if item.shape]
                found[name].append(None if item.ndim == 3 else plain(item[()]))

    with h5py.File(path) as file:
        found = {"main": plain(file.attrs["main"]), "block": Path(path).read_bytes()[:512]}
        file.visititems_links(note)
    return found


@pytest.mark.parametrize("flags", ["", IN_PARTS])
@pytest.mark.parametrize(
    "storage",
    [{"compression": "gzip", "fletcher32": True}, {"scaleoffset": 0}, dict(hdf5plugin.Zstd())],
    ids=str,
)
def test_hdf5(cli, flags, storage):
    save_full_hdf5("in.h5", **storage)
    assert "warning" not in cli(f"run {flags} in.h5 out.h5").err
    assert described("out.h5") == described("in.h5")
    with h5py.File("out.h5") as file:
        np.testing.assert_array_equal(file["second"], inpaint(STACK))


@pytest.mark.parametrize("flags", ["", "--max-pixels 4000"])
@pytest.mark.parametrize("storage", [{"compression": "lzf"}, dict(hdf5plugin.Zstd())], ids=str)
def test_a_dataset_that_is_written_anew_keeps_what_it_can_and_names_the_rest(cli, flags, storage):
    save_full_hdf5("in.h5", fletcher32=True, **storage)
    said = cli(f"run {UPSAMPLE} {flags} in.h5 out.h5").err
    assert all(words in said for words in ("references to it in /@main, regions", "scale /y"))
    with h5py.File("out.h5") as file, h5py.File("in.h5") as old:
        depth = file["a/depth"]
        assert (depth.maxshape, depth.fillvalue, depth.fletcher32) == ((None, 48, 64), 7, True)
        assert depth._filters.keys() == old["a/depth"]._filters.keys()
        assert file["second"] == file["soft"] == depth and depth[()].all()
        assert (depth.dims[0][0].name, depth.dims[0].label, len(depth.dims[1])) == ("/t", "time", 0)
        assert h5py.check_enum_dtype(depth.attrs.get_id("mode").dtype) == {"near": 1, "far": 2}
        assert len(file["t"].attrs["REFERENCE_LIST"]) == 1


def test_a_filter_that_rounds_is_dropped_with_a_warning(cli):
    with h5py.File("in.h5", "w") as file:
        file.create_dataset("depth", data=DEPTH / 1000, scaleoffset=1)
        before = file["depth"].dtype
    assert "scale-offset filter" in cli("run in.h5 out.h5").err
    with h5py.File("out.h5") as file:
        assert file["depth"].dtype == before
        np.testing.assert_array_equal(file["depth"], inpaint(read_map("in.h5")))


def test_a_type_of_fewer_bits_never_clips(cli):
    with h5py.File("in.h5", "w") as file:
        narrow = h5py.h5t.STD_U16LE.copy()
        narrow.set_precision(13)
        h5py.h5d.create(file.id, b"depth", narrow, h5py.h5s.create_simple(DEPTH.shape))
        file["depth"][...] = DEPTH
    assert "only 13 bits" in cli("convert --scale 10 --type uint16 in.h5 out.h5", 1).err
    assert not os.path.exists("out.h5")
    cli("run in.h5 out.h5")


def test_what_lies_in_a_file_beside_the_input_is_named_when_the_result_goes_elsewhere(cli):
    with h5py.File("cam.h5", "w") as file:
        file["rgb"] = scene()
    with h5py.File("in.h5", "w") as file:
        layout = h5py.VirtualLayout((24, 32), "u2")
        layout[:] = h5py.VirtualSource("cam.h5", "rgb", (24, 32))
        file.create_virtual_dataset("rgb", layout)
        file["depth"] = DEPTH
    assert "warning" not in cli("run in.h5 beside.h5").err
    assert "its rgb lies in cam.h5" in cli("run in.h5 away/").err


def test_a_missing_plugin_is_named(cli):
    with h5py.File("in.h5", "w") as file:
        file.create_dataset("depth", (24, 32), "u2", compression=40000, allow_unknown_filter=True)
    assert "pip install hdf5plugin" in cli("run in.h5 out.h5", 1).err


def test_a_user_block_does_not_hide_the_named_arrays(cli):
    with h5py.File("in.h5", "w", userblock_size=512) as file:
        file["depth"], file["rgb"] = DEPTH, scene(dtype=np.uint8)
    cli("run --guide key:rgb in.h5 out.h5")
    expected = inpaint(DEPTH, guide=scene(dtype=np.uint8))
    np.testing.assert_array_equal(read_map("out.h5").values, expected)


def save_netcdf(path, **attributes):
    heights = np.ma.masked_array(scene() / 1000 - 0.852, scattered())
    with netCDF4.Dataset(path, "w") as file:
        file.title = "a survey"
        for name, side in (("y", 24), ("x", 32)):
            file.createDimension(name, side)
            file.createVariable(name, "f8", (name,))[:] = np.arange(side)
        fill = attributes.pop("_FillValue", None)
        depth = file.createVariable("depth", "i2", ("y", "x"), zlib=True, fill_value=fill)
        depth.setncatts({"scale_factor": 0.001, "add_offset": 0.1, **attributes})
        depth[:] = heights
        depth[0, 1] = 0.1
    with netCDF4.Dataset(path) as file:
        return file["depth"][:]


@pytest.mark.parametrize(
    "attributes",
    [
        {"_FillValue": -32768},
        {},
        {"missing_value": np.int16(-999)},
        {"_FillValue": -32768, "valid_range": np.int16([-50, 3000])},
    ],
    ids=str,
)
def test_netcdf_is_filled_and_converted_as_netcdf4_reads_it(cli, attributes):
    before = save_netcdf("in.nc", **attributes)
    assert f"filled     {before.mask.sum()}\n" in cli("run in.nc out.nc").out
    with netCDF4.Dataset("out.nc") as file:
        after = file["depth"][:]
        assert (file.title, file["depth"].dimensions) == ("a survey", ("y", "x"))
    assert not np.ma.is_masked(after)
    np.testing.assert_array_equal(after[~before.mask], before.compressed())
    cli("convert in.nc out.npy")
    np.testing.assert_allclose(np.load("out.npy"), before.filled(np.nan), atol=1e-12)


def test_netcdf_is_refused_where_its_dimensions_or_its_scale_would_become_untrue(cli):
    save_netcdf("in.nc", _FillValue=-32768)
    assert "NetCDF variable" in cli(f"run {UPSAMPLE} in.nc out.nc", 1).err
    assert "scale and an offset" in cli("convert --scale 2 in.nc out.nc", 1).err
    assert "leaves out its scale and offset" in cli(f"run {UPSAMPLE} in.nc out.tif").err
    assert not os.path.exists("out.nc")


def test_npz(cli):
    np.savez("in.npz", depth=DEPTH, words=np.array(["é"]), objects=np.array([{}], object))
    with zipfile.ZipFile("in.npz", "a") as archive:
        archive.comment = b"take 3"
        archive.writestr("notes.txt", "x" * 99, zipfile.ZIP_BZIP2)
    cli("run in.npz out.npz")
    with zipfile.ZipFile("in.npz") as old, zipfile.ZipFile("out.npz") as new:
        assert (new.comment, new.namelist()) == (old.comment, old.namelist())
        for name in old.namelist():
            assert new.getinfo(name).compress_type == old.getinfo(name).compress_type
            assert (new.read(name) == old.read(name)) == (name != "depth.npy")


def test_mat(cli):
    others = {
        "s": {"a": 1, "b": "é"},
        "c": np.array([1, "a"], object),
        "z": 1j,
        "m": csr_array(DEPTH * 1.0),
    }
    savemat("in.mat", {"depth": DEPTH, **others})
    content = bytearray(Path("in.mat").read_bytes())
    content[128 + 17] = 4
    Path("in.mat").write_bytes(content)
    cli("run in.mat out.mat")
    old, new = loadmat("in.mat"), loadmat("out.mat")
    assert new["__globals__"] == ["depth"]
    np.testing.assert_array_equal(new.pop("depth"), inpaint(old.pop("depth")))
    assert repr(new) == repr(old)


@pytest.mark.parametrize("is_tiled", [False, True])
def test_exr(cli, is_tiled):
    header = {"compression": OpenEXR.PIZ_COMPRESSION, "owner": "me", "focus": 2.5}
    if is_tiled:
        header |= {"type": OpenEXR.tiledimage, "tiles": OpenEXR.TileDescription()}
    layers = {"Z": DEPTH.astype("f4"), "id": scene().astype("u4"), "Y": scene().astype("f2")}
    OpenEXR.File(header, dict(layers)).write("in.exr")
    assert "warning" not in cli("run in.exr out.exr").err
    old, new = (OpenEXR.File(name, separate_channels=True) for name in ("in.exr", "out.exr"))
    assert repr(new.header()) == repr(old.header())
    for name in ("id", "Y"):
        np.testing.assert_array_equal(new.channels()[name].pixels, layers[name], strict=True)


def test_an_exrs_lossy_compression_is_named(cli):
    OpenEXR.File({"compression": OpenEXR.PXR24_COMPRESSION}, {"Z": DEPTH / np.float32(7)}).write(
        "a.exr"
    )
    assert "lossy compression" in cli("run a.exr b.exr").err


def test_png(cli):
    save("plain.png", DEPTH)
    header, *rest = png.Reader("plain.png").chunks()
    others = [(b"tIME", bytes([7, 234, 1, 2, 3, 4, 5])), (b"bKGD", b"\0\1"), (b"caLb", b"fx=525")]
    with open("in.png", "wb") as stream:
        png.write_chunks(stream, [header, *others, *rest])
    cli("run in.png out.png")
    assert list(png.Reader("out.png").chunks())[:4] == [header, *others]
    assert "caLb chunk" in cli("run in.png out.npy").err


def test_tiff(cli):
    tags = [(271, 2, 0, "Maker"), (700, 1, 4, b"<x/>"), (65000, 12, 2, (1.5, 2.5))]
    options = {"datetime": "2020:01:02 03:04:05", "software": "scan", "description": "mm"}
    tifffile.imwrite("in.tif", DEPTH, extratags=tags, metadata=None, **options)
    assert "warning" not in cli("run in.tif out.tif").err
    with tifffile.TiffFile("in.tif") as old, tifffile.TiffFile("out.tif") as new:
        for tag in old.pages[0].tags:
            assert tag.name.startswith("Strip") or new.pages[0].tags[tag.code].value == tag.value


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_what_a_tiff_loses_is_named(cli):
    tifffile.imwrite("a.tif", STACK, imagej=True)
    assert "ImageJ" in cli("run a.tif out/").err
    tifffile.imwrite("b.tif", DEPTH, metadata={"unit": "mm"})
    assert "JSON description" in cli("run b.tif out/").err
    with rasterio.open("c.tif", "w", "GTiff", 32, 24, 1, dtype="uint16") as file:
        file.write(DEPTH, 1)
        file.build_overviews([2])
    assert "overviews" in cli("run c.tif out/").err


@pytest.mark.parametrize("is_in_the_cameras_frame", [False, True])
def test_a_cloud_is_filled_along_the_rays_from_its_viewpoint(cli, is_in_the_cameras_frame):
    turn, place = Rotation.from_euler("xyz", [20, 130, -10], degrees=True), [0.4, -0.2, 1.0]

    def placed(points):
        points = points.reshape(-1, 3)
        return points if is_in_the_cameras_frame else turn.apply(points) + place

    save_pcd("in.pcd", placed(cloud(DEPTH)).reshape(24, 32, 3).astype("f4"), "binary")
    pose = " ".join(map(str, [*place, *np.roll(turn.as_quat(), 1)]))
    head, _, rest = Path("in.pcd").read_bytes().partition(b"VIEWPOINT ")
    Path("in.pcd").write_bytes(head + f"VIEWPOINT {pose}".encode() + rest[rest.index(b"\n") :])
    cli("run in.pcd out.pcd")
    old, new = (PointCloud.from_path(name).numpy() for name in ("in.pcd", "out.pcd"))
    np.testing.assert_array_equal(new[DEPTH.ravel() > 0], old[DEPTH.ravel() > 0])
    np.testing.assert_allclose(new[:, :3], placed(cloud(inpaint(DEPTH * 1.0))), atol=2e-3)


def test_a_nodata_with_more_digits_beside_the_file_than_in_it(cli):
    rows = "\n".join(" ".join(f"{v}.5" if v else "-3.40282e+38" for v in row) for row in DEPTH)
    header = "ncols 32\nnrows 24\nxllcorner 0\nyllcorner 0\ncellsize 1\nNODATA_value -3.40282e+38"
    Path("a.asc").write_text(f"{header}\n{rows}\n")
    Path("a.asc.aux.xml").write_text("<NoDataValue>-3.40282346638529E+38</NoDataValue>")
    np.testing.assert_array_equal(read_map("a.asc").holes, DEPTH == 0)
