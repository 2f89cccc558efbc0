import csv
from pathlib import Path

import numpy as np
import pytest

from support import (
    contents,
    load,
    psnr,
    read_rows,
    save,
    save_colour,
    save_frames,
    save_mask,
    scattered,
    scene,
)


def test_masks_go_beside_maps_repeat_by_seed_and_replace_nothing(cli):
    save_frames("in", 2)
    save_colour("in/photo.png")
    cli("mask --blobs 0.25 --seed 3 in")
    first = contents("in", "*_mask.png")
    assert sorted(first) == ["000_mask.png", "001_mask.png"]
    assert len(set(first.values())) == 2
    assert (load("in/000_mask.png") == 0).mean() == 0.25
    assert "--overwrite" in cli("mask --random 0.5 in", status=2).err
    cli("mask --blobs 0.25 --seed 3 --overwrite in")
    assert contents("in", "*_mask.png") == first


def test_text_takes_words_or_a_folder(cli):
    save_frames("in", 1)
    cli("mask --text in/")
    cli("mask --text 'no signal' --size 90x40 -o words.png")
    assert load("words.png").shape == (40, 90)
    assert np.unique(load("in/000_mask.png")).tolist() == [0, 255]


def test_score_of_one_file(cli):
    truth, hidden = scene(dtype=np.uint8), scattered()
    result = truth + np.uint8(3) * hidden
    save("truth.png", truth)
    save("filled.bmp", result)
    save_mask("m.png", hidden)
    printed = cli("score truth.png filled.bmp --mask m.png").out
    figures = {name: float(value) for name, value in map(str.split, printed.splitlines())}
    assert figures["psnr"] == pytest.approx(psnr(truth, result, hidden), abs=1e-3)
    assert (figures["mae"], figures["bad2"]) == (3, 100)


def test_score_of_folders_agrees_with_the_run_and_fails_a_stray(cli):
    save_frames("in", 3)
    cli("mask --random 0.4 in")
    cli("run in out --preview --save-filled")
    Path("in/002.png").unlink()
    scored = list(csv.DictReader(cli("score in out", status=1).out.splitlines()))
    assert [row["status"] for row in scored] == ["ok", "ok", "failed"]
    for ours, theirs in zip(scored[:2], read_rows("out/psnr.csv"), strict=False):
        for column in ("file", "psnr", "psnr_all", "mae", "rmse", "bad2"):
            assert ours[column] == theirs[column]


def test_a_trailing_slash_makes_the_output_a_folder(cli):
    save_frames("in", 1)
    cli("mask --random 0.2 -o out/")
    cli("mask --random 0.2 -o out/ in/000.png")
    assert sorted(contents("out")) == ["000_mask.png", "mask_20.png"]
