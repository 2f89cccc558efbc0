import io
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

from support import cornered, damaged, load, read_rows, save, save_mask, scattered, scene

HOSTILE = "<img src=x onerror=alert(1)>\"'&amp;{{7*7}}<script>"


@pytest.fixture
def open_report():
    names = ("chromium", "chromium-browser", "google-chrome")
    program = next(filter(None, map(shutil.which, names)), None)
    if not program:
        assert not os.environ.get("DEPTHINPAINT_NEEDS_BROWSER"), "Chromium is not installed"
        pytest.skip("the report's page is not tested, as Chromium is not installed")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program)
        page, trouble = browser.new_context(offline=True).new_page(), []
        for event in ("pageerror", "dialog", "requestfailed"):
            page.on(event, lambda detail: trouble.append(detail))

        def open_page(folder):
            page.goto(Path(folder, "index.html").absolute().as_uri())
            page.evaluate(
                "Promise.all([...document.images].map(i => (i.loading = 'eager', i.decode())))"
            )
            return page

        yield open_page
        browser.close()
        assert not trouble


def test_the_page_sorts_slides_and_zooms_and_keeps_names_as_text(cli, open_report):
    for seed, name in enumerate(("plain", HOSTILE)):
        save(f"in/{name}.png", scene((60, 80)))
        save_mask(f"in/{name}_mask.png", scattered((60, 80), seed=seed))
    Path("in/<b>broken.png").write_bytes(b"no")
    cli("compare in out --method eed,lr", status=1)
    shutil.move("out", "moved")
    page = open_report("moved")

    assert page.locator("section h2").all_text_contents() == [f"{HOSTILE}.png", "plain.png"]
    assert (page.locator("script").count(), page.locator("b").count()) == (1, 0)

    scores = sorted(float(row["psnr"]) for row in read_rows("moved/psnr.csv") if row["psnr"])
    for order in (scores, scores[::-1]):
        page.click("#scores th:has-text('PSNR (dB)')")
        shown = page.locator("#scores td:nth-child(3)").all_text_contents()
        assert shown[4:] == ["", ""]
        assert list(map(float, shown[:4])) == pytest.approx(order, abs=0.006)

    section = page.locator("#map2")

    def view(split):
        section.locator(".split").fill(str(split))
        return load(io.BytesIO(section.locator(".viewer").screenshot()))[..., :3]

    assert section.locator("figcaption").all_text_contents() == [
        "input",
        "truth",
        "eed",
        "error of eed",
        "lr",
        "error of lr",
    ]
    holes = [(view(split) == (255, 0, 200)).all(axis=-1).mean() for split in (0, 50, 100)]
    assert holes == pytest.approx([0, 0.15, 0.3], abs=0.03)

    section.locator(".zoom").select_option("8")
    section.locator(".pick:has(img[alt='error of lr'])").click()
    page.evaluate("Promise.all([...document.images].map(i => i.decode()))")
    zoomed, source = view(0), load("moved/pictures/2-error1.png")
    np.testing.assert_array_equal(zoomed[3:480:8, 3:640:8], source)
    np.testing.assert_array_equal(zoomed[6:480:8, 6:640:8], source)


def test_without_truth_the_page_still_shows_the_results(cli, open_report):
    save("a.png", damaged())
    cli("compare a.png out --method eed")
    page = open_report("out")
    assert page.locator("figcaption").all_text_contents() == ["input", "eed"]
    assert "no scores" in page.inner_text("body")


def test_the_page_shows_the_uncertainty_and_the_guide(cli, open_report):
    truth, picture, hole = cornered()
    save("a.png", truth * ~hole)
    save("rgb.png", picture)
    cli("compare a.png out --method eed --guide rgb.png --save-uncertainty")
    page = open_report("out")
    captions = page.locator("figcaption").all_text_contents()
    assert captions == ["input", "guide", "eed", "uncertainty of eed"]
    page.locator(".split").fill("0")
    page.locator(".zoom").select_option("2")

    def view(name):
        page.locator("select.right").select_option(label=name)
        page.evaluate("Promise.all([...document.images].map(i => i.decode()))")
        return load(io.BytesIO(page.locator(".viewer").screenshot()))[1:180:2, 9:240:2, :3]

    np.testing.assert_array_equal(view("guide"), picture[:, 4:])
    measured = (view("uncertainty of eed") == (96, 112, 128)).all(axis=-1)
    np.testing.assert_array_equal(measured, ~hole[:, 4:])
