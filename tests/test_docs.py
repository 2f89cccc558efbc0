"""The examples in the README, the docs, the help texts and the docstrings all run."""

import doctest
import re
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

from depthinpaint import write_map
from depthinpaint.cli import cli as commands
from depthinpaint.methods import METHODS
from depthinpaint.options.parameters import PARAMETERS

from support import PROJECT, damaged, save, save_frames, save_mask, scattered, scene

PAGES = [PROJECT / "README.md", *sorted(PROJECT.glob("docs/*.md"))]
HELP_TEXTS = "\n".join(command.help for command in (commands, *commands.commands.values()))


def blocks(language):
    return [
        pytest.param(block, id=page.name)
        for page in PAGES
        for block in re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
        if language == "python" or "depthinpaint " in block
    ]


def command_lines(text):
    """Without what a shell would take away: a redirection, and a remark."""
    return re.findall(r"^\s*(?:\.venv/bin/)?depthinpaint (.*?)(?: >.*|  .*)?$", text, re.MULTILINE)


@pytest.fixture
def example_files():
    for folder in ("frames", "maps"):
        save_frames(folder, 2)
    for name in ("depth.png", "a.png", "result.png"):
        save(name, damaged())
    for name in ("truth.png", "disp.png", "middlebury/Teddy/disp.png"):
        save(name, scene(dtype=np.uint8))
    for name in ("holes.png", "disp_mask.png", "middlebury/Teddy/mask_50.png"):
        save_mask(name, scattered())
    save("rgb.png", scene(dtype=np.uint8))
    save("trainingQ/Teddy/disp0GT.pfm", scene(dtype=np.float32))
    np.save("metres.npy", scene() / 1000)
    np.save("net.npy", 1000 / scene())
    save("small.png", scene()[::2, ::2])


@pytest.mark.parametrize("block", blocks("sh"))
def test_shell_examples(cli, example_files, block):
    lines = command_lines(block)
    assert lines
    for line in lines:
        cli(line)


@pytest.mark.parametrize("block", blocks("python"))
def test_python_examples(example_files, block):
    exec(block, {})


@pytest.mark.parametrize("line", command_lines(HELP_TEXTS))
def test_help_examples(cli, example_files, line):
    if line.startswith("score"):
        for name in ("filled.png", "out/Teddy/disp.png"):
            save(name, scene(dtype=np.uint8))
        save_mask("mask_50.png", scattered())
    cli(line)


@pytest.mark.parametrize(
    "module",
    [
        "api.maps",
        "api.frames",
        "files.maps",
        "files.writing",
        "files.mask_files",
        "holes.made_up",
        "measures.scores",
    ],
)
def test_docstring_examples(module):
    failed, attempted = doctest.testmod(import_module(f"depthinpaint.{module}"))
    assert attempted
    assert not failed


def test_the_documented_weights_are_the_defaults():
    page = (PROJECT / "docs/methods.md").read_text("utf-8")
    for name in PARAMETERS:
        [cell] = re.findall(rf"^\| `{name}` \| (.*?) \|", page, re.MULTILINE)
        documented = set(map(float, re.findall(r"(?:^| )([\d.]+)", cell)))
        assert documented == {m.parameters[name] for m in METHODS.values() if name in m.parameters}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_commands_for_each_source_are_understood(cli):
    page = (PROJECT / "docs/files.md").read_text("utf-8")
    lines = re.findall(r"\| `depthinpaint (run .*?)` \|", page)
    assert len(lines) == 10
    save("in/a.png", damaged())
    save("confidence/a.png", np.full((24, 32), 2, np.uint8))
    write_map("in/a.geometric.bin", damaged(dtype=np.float32))
    write_map("in/1_Depth.raw", damaged())
    Path("in/1_Depth_metadata.csv").write_text("Format,Z16\nResolution x,32\nResolution y,24")
    for number, line in enumerate(lines):
        assert "1 map filled" in cli(f"{line} in out{number}").err
