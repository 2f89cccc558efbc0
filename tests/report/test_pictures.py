import numpy as np
from matplotlib import colormaps

from depthinpaint import inpaint

from support import (
    contents,
    cornered,
    damaged,
    load,
    read_rows,
    save,
    save_mask,
    scattered,
    scene,
)

HOLE = (255, 0, 200)


def viridis(values, low, high):
    return colormaps["viridis"](
        np.rint((values - low) / (high - low) * 255).astype(int), bytes=True
    )[..., :3]


def test_a_preview_shows_before_and_after_on_one_scale(cli):
    depth = damaged((40, 300))
    save("in.png", depth)
    cli("run in.png out.png --preview")
    picture, result = load("out.preview.png"), load("out.png")
    before, after = picture[26:66, 10:310], picture[26:66, 320:620]
    np.testing.assert_array_equal(after, viridis(result, result.min(), result.max()))
    np.testing.assert_array_equal(before, np.where(depth[..., None] == 0, HOLE, after))


def test_compare_runs_all_methods_as_run_would(cli):
    save("in/a.png", scene())
    save_mask("in/a_mask.png", scattered())
    assert "Open out/index.html" in cli("compare in out --rho 0.7").err
    rows = read_rows("out/psnr.csv")
    assert [row["method"] for row in rows] == ["eed", "nlr", "lr", "lrtv", "lrl0", "lrl0psi"]
    cli("run in alone --method lrtv --rho 0.7")
    assert contents("out/lrtv") == contents("alone")
    assert rows[3]["psnr"] == read_rows("alone/psnr.csv")[0]["psnr"]
    assert "--overwrite" in cli("compare in out", status=2).err

    # Input, truth, then the results: a known pixel has one colour in all, and no error.
    depths = [load(f"out/pictures/0-depth{number}.png") for number in range(8)]
    assert all((picture == depths[0])[~scattered()].all() for picture in depths)
    errors = np.array([load(f"out/pictures/0-error{number}.png") for number in range(6)])
    gaps = np.array([abs(load(f"out/{row['method']}/a.png").astype(int) - scene()) for row in rows])
    brightness = errors.astype(float) @ [0.3, 0.6, 0.1]
    assert np.diff(brightness.ravel()[np.argsort(gaps, axis=None)]).min() > -1


def test_a_sweep_varies_one_weight_and_plots_it(cli):
    save("a.png", scene())
    save_mask("a_mask.png", scattered())
    cli("compare a.png out --method lr,lrl0psi --sweep lambda-grad=0,30 --jobs 2")
    rows = read_rows("out/psnr.csv")
    assert [(r["method"], r["weight"], r["value"]) for r in rows] == [
        ("lr", "", ""),
        ("lrl0psi", "lambda_grad", "0"),
        ("lrl0psi", "lambda_grad", "30"),
    ]
    expected = inpaint(scene(), scattered(), method="lrl0psi", lambda_grad=30)
    np.testing.assert_array_equal(load("out/lrl0psi_lambda_grad_30/a.png"), expected)
    assert (load("out/sweep.png")[..., :3] == (31, 119, 180)).all(axis=-1).any()


def test_a_preview_has_the_uncertainty_and_the_guide_below(cli):
    truth, picture, hole = cornered((90, 300))
    save("in.png", truth * ~hole)
    save("rgb.png", picture)
    cli("run in.png out.png --preview --guide rgb.png --save-uncertainty")
    below = load("out.preview.png")[178:268]
    np.testing.assert_array_equal(below[:, 320:620], picture)
    np.testing.assert_array_equal((below[:, 10:310] == (96, 112, 128)).all(axis=-1), ~hole)
