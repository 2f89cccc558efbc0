"""Nothing of the user's is lost."""

import os
import stat
from pathlib import Path

import pytest

from batch.runs import SLOW, assert_same_run, start, times, wait_until
from support import contents, damaged, load, save, save_frames


def test_an_input_under_another_name_is_never_written(cli):
    """A hard link stands in for a second mount: another path, with no link to resolve."""
    save_frames("in", 1)
    os.mkdir("out")
    os.link("in/000.png", "out/000.png")
    assert "is an input" in cli("run in out --overwrite", status=2).err
    assert "is an input" in cli("convert in out --to png --overwrite", status=2).err
