"""TIFF and GeoTIFF. Pages and bands are a stack of maps."""

import logging
import math
import threading
from typing import Any, BinaryIO

import numpy as np
import tifffile
from tifffile import COMPRESSION, PHOTOMETRIC

from ..errors import ColourError, InputError
from .pillow import without_palette_colours
from .stored import Request, Stored, check_size

NODATA_TAG = 42113
GEO_TAGS = (33550, 33922, 34264, 34735, 34736, 34737, 42112, 50844)
# Orientation, artist, copyright.
OTHER_TAGS = (274, 315, 33432)
KEPT_COMPRESSIONS = (
    COMPRESSION.NONE, COMPRESSION.LZW, COMPRESSION.PACKBITS, COMPRESSION.ZSTD, COMPRESSION.LZMA,
)  # fmt: skip


class _Complaints(logging.Filter):
    """tifffile logs damage and reads on, so a lost page or tag would go unnoticed."""

    def __init__(self) -> None:
        super().__init__()
        self.thread = threading.get_ident()

    def filter(self, record: logging.LogRecord) -> bool:
        if threading.get_ident() != self.thread:
            return True
        if record.levelno >= logging.ERROR:
            raise ValueError(record.getMessage().split("> ", 1)[-1])
        return False


def read(stream: BinaryIO, request: Request) -> Stored:
    logger, complaints = logging.getLogger("tifffile"), _Complaints()
    logger.addFilter(complaints)
    try:
        # Without OME metadata, no other file is opened along with this one.
        with tifffile.TiffFile(stream, is_ome=False) as file:
            return _read(file, request.max_pixels)
    finally:
        logger.removeFilter(complaints)


def _read(file: Any, max_pixels: int) -> Stored:
    series = [s for s in file.series if not (s.keyframe.is_reduced or s.keyframe.is_mask)]
    if len({(s.shape, s.dtype) for s in series}) != 1:
        raise InputError("its pages differ in size or type; save each as its own file")
    page = series[0].keyframe
    if page.photometric not in (0, 1, PHOTOMETRIC.RGB, PHOTOMETRIC.PALETTE, PHOTOMETRIC.YCBCR):
        raise ColourError("is a colour picture; use the file that holds the depth values")
    planes, depth, height, width, interleaved = page.shaped
    samples = planes * interleaved
    has_alpha = samples == 2 and page.extrasamples and page.extrasamples[0] in (1, 2)
    channels = bool(has_alpha) or (page.photometric > 1 and samples in (3, 4))
    pages = len(series) * depth * (series[0].size // max(page.size, 1))
    count = pages * (1 if channels else samples)
    check_size((count, height, width) if count > 1 else (height, width), max_pixels)
    check_size((math.prod(page.chunks) // interleaved,), max(max_pixels, 1 << 24))
    for part in (p for s in series for p in s.pages if p is not None):
        ends = map(sum, zip(part.dataoffsets, part.databytecounts, strict=True))
        if max(ends) > file.filehandle.size or len(part.dataoffsets) < math.prod(page.chunked):
            raise ValueError("part of its data is missing")

    raw = np.stack([s.asarray(maxworkers=1) for s in series])
    raw = raw.reshape(-1, planes, depth, height, width, interleaved)
    pixels = raw.transpose(0, 2, 1, 5, 3, 4).reshape(pages, samples, height, width)
    stack = tuple(side for side in _stack_shape(series, pages) if side > 1)
    if channels:
        pixels = np.moveaxis(pixels, 1, -1).reshape(*stack, height, width, samples)
    else:
        pixels = pixels.reshape(*stack, *[samples][: samples > 1], height, width)
    if page.photometric == PHOTOMETRIC.PALETTE:
        palette = page.colormap.T >> (8 if page.colormap.max() > 255 else 0)
        looked_up = without_palette_colours(palette.astype(np.uint8)[pixels.astype(np.intp)])
        pixels, channels = looked_up.pixels, looked_up.has_channels

    nodata = page.tags.valueof(NODATA_TAG)
    masks = [s for s in file.series if s.keyframe.is_mask and s.shape == (height, width)]
    return Stored(
        pixels,
        channels,
        None if nodata is None else float(nodata.replace(",", ".")),
        _details(page, bands=samples > 1 and not channels),
        extras="georeferencing" if any(code in page.tags for code in GEO_TAGS) else "",
        masked=masks[0].asarray(maxworkers=1) == 0 if masks else None,
    )


def _stack_shape(series: list[Any], pages: int) -> tuple[int, ...]:
    shape = series[0].shape
    leading = (shape[:cut] for cut in range(len(shape)) if math.prod(shape[:cut]) == pages)
    return next(leading, (pages,))


def _details(page: Any, bands: bool) -> dict[str, Any]:
    tags = [page.tags[code] for code in (*GEO_TAGS, *OTHER_TAGS) if code in page.tags]
    options: dict[str, Any] = {
        "extratags": [tag.astuple() for tag in tags],
        "compression": page.compression if page.compression in KEPT_COMPRESSIONS else "zlib",
        "byteorder": page.parent.byteorder,
    }
    if page.description and not page.description.startswith(("{", "ImageJ", "<?xml")):
        options["description"] = page.description.encode()
    if "XResolution" in page.tags and min(page.resolution) > 0:
        options |= {"resolution": page.resolution, "resolutionunit": page.resolutionunit}
    return {"options": options, "bands": bands, "inverted": page.photometric == 0}


def write(stream: BinaryIO, stored: Stored) -> None:
    pixels, details = stored.pixels, stored.details
    options = {"compression": "zlib", **details.get("options", {})}
    options["photometric"] = "miniswhite" if details.get("inverted") else "minisblack"
    if stored.nodata is not None:
        tag = (NODATA_TAG, "s", 0, f"{stored.nodata:.17g}", True)
        options["extratags"] = [*options.get("extratags", ()), tag]
    if stored.has_channels:
        options["planarconfig"] = "contig"
        if pixels.shape[-1] > 2:
            options["photometric"] = "rgb"
        if pixels.shape[-1] % 2 == 0:
            options["extrasamples"] = ["unassalpha"]
    elif details.get("bands"):
        options["planarconfig"] = "separate"
    # Only a stack needs its shape on record.
    shaped = pixels.ndim - stored.has_channels > 2
    tifffile.imwrite(stream, pixels, metadata={} if shaped else None, maxworkers=1, **options)
