"""A before-and-after picture of one map."""

from pathlib import Path

from PIL import Image, ImageDraw, ImageFont

from ..arrays import Array
from ..filling.pipeline import Filled
from .colours import HOLE_COLOUR, UNTRUSTED_COLOUR, ColourScale, save_picture

MARGIN, CAPTION, BAR_WIDTH = 10, 26, 200
NARROWEST_PANEL, LONGEST_ENLARGED = 280, 1200


def write_preview(path: Path, before: Array, done: Filled) -> None:
    scale = ColourScale.of_depths(before[~done.holes & ~done.untrusted])
    panels = [
        scale.paint(before, done.holes, done.untrusted),
        scale.paint(done.values, done.left_open),
    ]
    zoom = max(1, min(-(-NARROWEST_PANEL // panels[0].width), LONGEST_ENLARGED // panels[0].height))
    size = (panels[0].width * zoom, panels[0].height * zoom)
    column = max(size[0], NARROWEST_PANEL) + MARGIN

    page = Image.new("RGB", (MARGIN + 2 * column, size[1] + 2 * CAPTION + MARGIN), "white")
    pen, font = ImageDraw.Draw(page), ImageFont.load_default(14)

    def write(x: float, y: float, text: str) -> int:
        pen.text((x, y), text, fill="black", font=font)
        return round(x + pen.textlength(text, font) + MARGIN)

    for index, (title, panel) in enumerate(zip(("before", "after"), panels, strict=True)):
        write(MARGIN + index * column, 5, title)
        page.paste(panel.resize(size, Image.Resampling.NEAREST), (MARGIN + index * column, CAPTION))

    y = CAPTION + size[1] + MARGIN
    x = write(MARGIN, y, f"{scale.low:.5g}")
    page.paste(scale.bar().resize((BAR_WIDTH, 16)), (x, y))
    x = write(x + BAR_WIDTH + MARGIN, y, f"{scale.high:.5g}") + MARGIN
    legend = {"hole": HOLE_COLOUR}
    if done.untrusted.any():
        legend["not trusted"] = UNTRUSTED_COLOUR
    for meaning, colour in legend.items():
        pen.rectangle((x, y, x + 15, y + 15), fill=colour)
        x = write(x + 22, y, meaning)
    save_picture(path, page)
