import re

import numpy as np
import pytest
import tifffile

from depthinpaint import blob_holes, complete, find_holes, inpaint

from support import (
    ALL_METHODS,
    cornered,
    damaged,
    load,
    matched_motorcycle,
    motorcycle,
    read_rows,
    save,
    scattered,
)


def merits(done, truth, scored):
    """The share of the error that the surest 80% keep, and the mean figure over the true one."""
    errors, figures = abs(done.values.astype(float) - truth)[scored], done.uncertainty[scored]
    surest = errors[figures <= np.percentile(figures, 80)]
    return surest.mean() / errors.mean(), figures.mean() / errors.mean()


@pytest.mark.parametrize("sparse", [False, True])
def test_it_ranks_the_errors_and_has_their_size(sparse):
    truth = motorcycle()
    hidden = scattered(truth.shape, 0.99) if sparse else blob_holes(truth.shape, 0.12, seed=0)
    kept, size = merits(complete(truth * ~hidden), truth, hidden & (truth > 0))
    assert kept < 0.5 and 0.5 < size < 2


def test_it_has_the_size_of_a_matchers_errors_too():
    raw, truth, _ = matched_motorcycle()
    kept, size = merits(complete(raw), truth, (raw == 0) & (truth > 0))
    assert kept < 0.9 and 1 / 3 < size < 3


@pytest.mark.parametrize(
    "options", [{"method": m} for m in ALL_METHODS] + [{"kind": "depth"}, {"wrap": True}]
)
def test_it_is_in_the_maps_units_and_changes_no_value(options):
    depth = damaged().astype(float)
    done, in_metres = complete(depth, **options), complete(depth / 1024, **options)
    np.testing.assert_array_equal(done.values, inpaint(depth, **options))
    np.testing.assert_array_equal(done.uncertainty > 0, depth == 0)
    np.testing.assert_array_equal(done.filled, depth == 0)
    np.testing.assert_allclose(done.uncertainty, 1024 * in_metres.uncertainty, rtol=1e-3)


def test_a_map_without_holes_is_certain():
    assert not complete(np.ones((2, 9, 9))).uncertainty.any()


def test_what_is_less_sure_than_the_limit_stays_open(cli):
    truth, _, hole = cornered()
    save("in/a.png", truth * ~hole)
    cli("run in out --max-uncertainty 20 --save-uncertainty")
    figures = tifffile.imread("out/a.uncertainty.tiff")
    np.testing.assert_array_equal(figures, complete(truth * ~hole).uncertainty, strict=True)
    np.testing.assert_array_equal(load("out/a.png") == 0, figures > 20)
    np.testing.assert_array_equal(
        find_holes(truth * ~hole, max_uncertainty=20), hole & (figures <= 20)
    )
    assert 0 < int(read_rows("out/psnr.csv")[0]["remaining"]) == (figures > 20).sum() < hole.sum()
    cli("run in/a.png again/a.png --save-uncertainty")
    assert "1 map filled" in cli("run again more").err


def test_a_limit_that_fills_next_to_nothing_gets_wider_ones(cli):
    for seed, name in enumerate("ab"):
        save(
            f"in/{name}.png", (motorcycle() | 1) * ~blob_holes(motorcycle().shape, 0.12, seed=seed)
        )
    limits = re.search(
        r"; (\S+) would fill half.* and (\S+) nine", cli("run in out --max-uncertainty 0.1").err
    )
    for limit, share in zip(limits.groups(), (0.5, 0.9), strict=True):
        assert "would fill" not in cli(f"run --overwrite in out --max-uncertainty {limit}").err
        filled, left = (
            sum(int(row[c]) for row in read_rows("out/psnr.csv")) for c in ("filled", "remaining")
        )
        assert filled / (filled + left) == pytest.approx(share, abs=0.06)
