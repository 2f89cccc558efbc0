"""Small models with the inputs and outputs of Depth Anything V2, which predict the red channel."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import onnx
import onnxruntime
import pytest
from onnx import TensorProto, helper

from depthinpaint import OptionError, inpaint
from depthinpaint.filling.priors.network import load_network

from support import furnished, load, save

TRUTH = furnished()[0].astype(np.uint16)
HOLE = np.hypot(*(np.indices(TRUTH.shape) - 60)) < 30
PICTURE = np.dstack([np.rint(3.5e5 / TRUTH), TRUTH * 0, TRUTH * 0 + 255]).astype(np.uint8)


def save_model(path, size=("height", "width"), channel=0, axis=1, channels=3):
    shape = [1, channels, *size]
    given = helper.make_tensor_value_info("pixel_values", TensorProto.FLOAT, shape)
    result = helper.make_tensor_value_info(
        "predicted_depth", TensorProto.FLOAT, np.delete(np.array(shape, object), axis).tolist()
    )
    index = helper.make_tensor("index", TensorProto.INT64, [], [channel])
    node = helper.make_node("Gather", ["pixel_values", "index"], ["predicted_depth"], axis=axis)
    graph = helper.make_graph([node], "depth", [given], [result], [index])
    onnx.save(
        helper.make_model(graph, opset_imports=[helper.make_opsetid("", 14)], ir_version=8), path
    )


@pytest.mark.parametrize("size", [("height", "width"), (518, 518)])
def test_the_network_makes_the_prior(cli, size):
    save_model("model.onnx", size)
    save("depth.png", TRUTH * ~HOLE)
    save("colour.png", PICTURE)
    cli("run --guide colour.png --prior-model model.onnx depth.png out.png")
    errors = (
        abs(one.astype(int) - TRUTH)[HOLE].mean()
        for one in (load("out.png"), inpaint(TRUTH * ~HOLE))
    )
    assert next(errors) < next(errors) / 3


def test_the_picture_is_normalised_and_sized_as_documented(monkeypatch):
    save_model("model.onnx")
    network, fed = load_network("model.onnx"), []
    run = network.session.run
    monkeypatch.setattr(
        network.session, "run", lambda names, feed: fed.append(feed) or run(names, feed)
    )
    assert network.predict(np.full((480, 640, 3), (255, 0, 51), np.uint8)).shape == (480, 640)
    pixels = fed[0]["pixel_values"]
    assert (pixels.shape, pixels.dtype) == ((1, 3, 518, 686), np.float32)
    np.testing.assert_allclose(pixels[0, :, 9, 9], [2.2489, -2.0357, -0.9156], atol=1e-3)


def test_it_is_loaded_once_for_all_maps(cli, monkeypatch):
    save_model("once.onnx")
    sessions, session = [], onnxruntime.InferenceSession
    monkeypatch.setattr(
        onnxruntime, "InferenceSession", lambda *a: sessions.append(a) or session(*a)
    )
    for name in "abc":
        save(f"in/{name}.png", TRUTH * ~HOLE)
    save("colour.png", PICTURE)
    cli("run --guide colour.png --prior-model once.onnx in out")
    assert len(sessions) == 1
    cli("run -j2 --guide colour.png --prior-model once.onnx in shared")
    np.testing.assert_array_equal(load("shared/c.png"), load("out/c.png"))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda path: None, "is no file"),
        (lambda path: Path(path).write_text("<html>"), "is no ONNX model"),
        (lambda path: save_model(path, channels=1), "does not take one picture"),
        (lambda path: save_model(path, axis=2), "does not give one map"),
    ],
)
def test_a_file_that_is_no_depth_network_gets_one_line(cli, make, cause):
    make("bad.onnx")
    save("colour.png", PICTURE)
    save("depth.png", TRUTH)
    said = cli("run --guide colour.png --prior-model bad.onnx depth.png out.png", status=2).err
    assert f"bad.onnx: {cause}" in said


def test_it_needs_a_guide_and_no_prior():
    with pytest.raises(OptionError, match="needs a picture"):
        inpaint(TRUTH, prior_model="model.onnx")
    with pytest.raises(OptionError, match="drop one"):
        inpaint(TRUTH, prior_model="model.onnx", guide=PICTURE, prior=TRUTH)


@pytest.mark.parametrize(("given", "expected"), [(None, "1"), ("0", "0")])
def test_telemetry_is_off_before_onnxruntime_loads_unless_the_user_chose(given, expected):
    """A stand-in takes the import, so the real library never loads with its telemetry on."""
    Path("stand_in").mkdir()
    Path("stand_in/onnxruntime.py").write_text(
        "import os\nprint(os.environ.get('ORT_DISABLE_TELEMETRY'))\nraise SystemExit"
    )
    Path("model.onnx").touch()
    environment = {k: v for k, v in os.environ.items() if k != "ORT_DISABLE_TELEMETRY"}
    if given:
        environment["ORT_DISABLE_TELEMETRY"] = given
    program = (
        "import sys, depthinpaint; sys.path.insert(0, 'stand_in');"
        "depthinpaint.inpaint([[1, 0]], guide=[[1, 2]], prior_model='model.onnx')"
    )
    said = subprocess.check_output([sys.executable, "-c", program], env=environment, text=True)
    assert said.strip() == expected
