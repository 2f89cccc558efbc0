"""Pictures as they are kept: in a video, as JPEG bytes, and in files that are named by time."""

import io
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from depthinpaint import inpaint
from depthinpaint.cli import exit_status

from support import cornered, load, save, save_video

DEPTH, PICTURE, HOLE = cornered((96, 128))
FRAMES = [np.roll(DEPTH * ~HOLE, 5 * number, 1) for number in range(7)]
PICTURES = [np.roll(PICTURE, 5 * number, 1) for number in range(7)]


def save_maps():
    for number, frame in enumerate(FRAMES):
        save(f"in/{number:06}.png", frame)


def assert_guided_by(pictures):
    for number, (frame, picture) in enumerate(zip(FRAMES, pictures, strict=True)):
        np.testing.assert_array_equal(load(f"out/{number:06}.png"), inpaint(frame, guide=picture))


@pytest.mark.parametrize("name", ["rgb.mp4", "rgb.mkv", "rgb.avi"])
def test_each_map_gets_its_frame_of_a_video(cli, name):
    save_maps()
    pictures = save_video(name, PICTURES)
    cli(f"run --guide {name} in out")
    assert_guided_by(pictures)


def test_a_video_is_turned_as_a_player_turns_it(cli):
    save_maps()
    stored = save_video("rgb.mp4", [np.rot90(one) for one in PICTURES], rotation=90)
    cli("run --guide rgb.mp4 in out")
    assert_guided_by([np.rot90(one, -1) for one in stored])


def test_a_count_that_differs_is_refused(cli):
    save_maps()
    save_video("rgb.mp4", PICTURES[:5])
    said = cli("run --guide rgb.mp4 in out", 2).err
    assert "5 frames" in said and "7" in said


def test_a_video_is_no_map_and_its_missing_extra_is_named(cli, monkeypatch):
    save_maps()
    save_video("rgb.mp4", PICTURES)
    assert "ffmpeg" in cli("run rgb.mp4 out/", 1).err
    monkeypatch.setitem(sys.modules, "av", None)
    assert "pip install" in cli("run --guide rgb.mp4 in out", 1).err


@given(places=st.lists(st.integers(0, 10**5), min_size=1, max_size=6))
def test_a_damaged_video_gives_no_traceback(places, capfd):
    np.save("in.npy", FRAMES[:2])
    save_video("rgb.mp4", PICTURES[:2])
    content = bytearray(Path("rgb.mp4").read_bytes())
    for place in places:
        content[place % len(content)] ^= 0x55
    Path("rgb.mp4").write_bytes(content)
    status = exit_status(
        ["run", "--jobs", "1", "--overwrite", "--guide", "rgb.mp4", "in.npy", "out.npy"]
    )
    said = capfd.readouterr().err
    assert "Traceback" not in said and "fault in depthinpaint" not in said
    assert status == 0 or "rgb.mp4" in said or "guide" in said


@pytest.mark.parametrize("is_padded", [False, True])
def test_jpeg_bytes_in_a_dataset_are_pictures(cli, is_padded):
    rows = []
    for picture in PICTURES:
        Image.fromarray(picture).save(stream := io.BytesIO(), "jpeg")
        rows.append(np.frombuffer(stream.getvalue(), np.uint8))
    with h5py.File("in.h5", "w") as file:
        file["depth"] = FRAMES
        if is_padded:
            file["rgb"] = [np.pad(row, (0, 5000 - len(row))) for row in rows]
        else:
            file.create_dataset("rgb", (7,), h5py.vlen_dtype(np.uint8))[:] = rows
    cli("run --guide key:rgb in.h5 out.h5")
    with h5py.File("out.h5") as file:
        for filled, frame, row in zip(file["depth"], FRAMES, rows, strict=True):
            np.testing.assert_array_equal(filled, inpaint(frame, guide=load(io.BytesIO(row))))


def test_files_that_are_named_by_time_pair_by_the_nearest(cli):
    for time, frame in (("1305031102.160407", FRAMES[1]), ("1305031104.000000", FRAMES[2])):
        save(f"depth/{time}.png", frame)
    for time, picture in zip(("125", "175", "211"), PICTURES, strict=False):
        save(f"rgb/1305031102.{time}304.png", picture)
    assert "1305031104" in cli("run --guide rgb depth out", 1).err
    filled = load("out/1305031102.160407.png")
    np.testing.assert_array_equal(filled, inpaint(FRAMES[1], guide=PICTURES[1]))
    assert not Path("out/1305031104.000000.png").exists()
