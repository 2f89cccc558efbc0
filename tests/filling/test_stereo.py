import numpy as np
import pytest

from depthinpaint import blob_holes, inpaint

from support import matched_motorcycle, motorcycle, save

RAW = matched_motorcycle()[0]
DEPTH = np.where(RAW, 1e6 / (RAW + 500.0), 0).astype(np.uint16)


@pytest.mark.parametrize("view", [np.asarray, np.fliplr], ids=["left", "right"])
@pytest.mark.parametrize(("values", "kind"), [(RAW, "disparity"), (DEPTH, "depth")])
def test_a_stereo_map_is_filled_as_its_kind(view, values, kind):
    plain = inpaint(view(values))
    np.testing.assert_array_equal(plain, inpaint(view(values), kind=kind))
    assert not np.array_equal(plain, inpaint(view(values), kind="other"))


@pytest.mark.parametrize(
    "values",
    [
        RAW[:, 64:],
        RAW[:, 58:],
        np.pad(RAW, ((0, 0), (0, 40))),
        np.pad(RAW[:, 64:], ((0, 0), (0, 40))),
        np.pad(motorcycle() * ~blob_holes(RAW.shape, 0.1, seed=0), ((0, 0), (40, 0))),
    ],
    ids=["no band", "a thin one", "two", "on the wrong side for the floor", "no occlusions"],
)
def test_nothing_is_guessed_where_the_map_does_not_show_it(values):
    np.testing.assert_array_equal(inpaint(values), inpaint(values, kind="other"))


def test_it_is_said_once_and_can_be_turned_off(cli):
    for name in "ab":
        save(f"in/{name}.png", RAW)
    said = cli("run in out").err
    assert said.count("--kind disparity") == said.count("2 maps as with") == 1
    assert "2 maps as with" in cli("run --resume in out").err
    assert "as with" not in cli("run --trust all in all").err
    assert "--kind" not in cli("run --kind other in other").err
