import pytest
from scipy.ndimage import label

from depthinpaint import blob_holes, random_holes, text_holes

from support import PROJECT, load


@pytest.mark.parametrize("make", [random_holes, blob_holes])
def test_masks_hide_their_share_and_repeat_by_seed(make):
    first, again, other = (make((100, 150), 0.2, seed=seed) for seed in (1, 1, 2))
    assert first.sum() == 3000
    assert (first == again).all()
    assert (first != other).any()


def test_blobs_hang_together_and_text_spans_the_page():
    assert label(blob_holes((100, 150), 0.2, seed=1))[1] < 30
    text = text_holes((200, 400), "i")
    assert 0.03 < text.mean() < 0.4
    assert text[:, :30].any()
    assert text[-40:, -30:].any()


def test_the_ready_masks_hide_what_their_names_say():
    for name, share in (("50", 0.5), ("95", 0.95), ("blobs", 0.1), ("text", 0.2)):
        hidden = load(PROJECT / f"masks/mask_{name}.png") == 0
        assert hidden.mean() == pytest.approx(share, abs=0.06 * (name == "text") + 1e-9)
