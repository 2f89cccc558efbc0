"""Reading the mask, guide, prior, confidence and truth of a map."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..arrays import Array, Flags, Layer, describe_size, fit_to
from ..arrays.pictures import turned
from ..arrays.priors import COLOUR_MAPPED
from ..errors import ColourError, InputError
from ..files.formats import format_by_content
from ..files.maps import DepthMap, decode_map, holes_of
from ..files.mask_files import decode_mask
from ..files.reading import read_stored
from ..options import Decoding, HoleRules
from ..options.batches import own_key


@dataclass(frozen=True)
class Truth:
    values: Array
    known: Flags


@dataclass(frozen=True)
class CompanionReader:
    """For the `maps` that were read from `source`. What is `given` is a path, or `key:NAME`."""

    source: str
    maps: Array
    decoding: Decoding

    @contextmanager
    def _reading(self, role: str, given: str) -> Iterator[tuple[str, Decoding]]:
        key, raw = own_key(given), self.decoding.raw
        path = given if key is None else self.source
        kind = format_by_content(path)
        if key is not None and not (kind and kind.has_keys):
            raise InputError(f"has no named arrays for --{role} {given}; name a file instead")
        is_own = key is not None
        with suppress(OSError):
            is_own = is_own or os.path.samefile(path, self.source)
            # Beside bare values may lie bare bytes.
            if raw and os.path.getsize(path) == self.maps.size:
                raw = f"{describe_size(self.maps.shape[-2:])}:uint8"
        try:
            yield (
                path,
                replace(
                    self.decoding, key=key, raw=raw, encoding=None, role=role, is_maps_file=is_own
                ),
            )
        except InputError as error:
            cause = str(error).removeprefix(f"{path}: ")
            if role == "prior" and isinstance(error, ColourError):
                cause = COLOUR_MAPPED
            # Only a map that is itself something else is skipped; this one fails.
            raise InputError(f"its {role} {given}: {cause}") from error

    def mask(self, given: str, invert: bool) -> Layer:
        with self._reading("mask", given) as (path, decoding):
            return Layer(decode_mask(path, decoding) != invert, f"its mask {given}")

    def confidence(self, given: str) -> Layer:
        with self._reading("confidence", given) as (path, decoding):
            return Layer(decode_map(path, decoding).values, f"its confidence {given}")

    def prior(self, given: str) -> Layer:
        with self._reading("prior", given) as (path, decoding):
            prior = decode_map(path, decoding)
        # 0 is a value here, unless the file itself declares it a hole.
        absent = holes_of(prior, HoleRules(missing=()))
        values = np.where(absent, np.nan, prior.values) if absent.any() else prior.values
        return Layer(values, f"its prior {given}")

    def guide(self, given: str, depth: DepthMap) -> tuple[Layer, list[str]]:
        """Also gives what to warn of."""
        with self._reading("guide", given) as (path, decoding):
            _, stored = read_stored(Path(path), decoding)
        name, turn = f"its guide {given}", stored.orientation
        if turn not in range(2, 9) or turn == depth._stored.orientation:
            return Layer(stored.pixels, name), []
        pixels = stored.pixels if stored.has_channels else stored.pixels[..., None]
        shown, (rows, columns) = turned(pixels, turn), self.maps.shape[-2:]
        # A phone stores its depth as the sensor lies, as it does the picture.
        misses = [
            abs(np.log(one.shape[-3] * columns / (one.shape[-2] * rows))) for one in (shown, pixels)
        ]
        note = f"{name} is turned as its EXIF says; if the map is not, remove that tag"
        notes = [note] if misses[0] == misses[1] else []
        return Layer(pixels if misses[1] < misses[0] else shown, name), notes

    def truth(self, given: str, rules: HoleRules, output: tuple[int, ...] = ()) -> Truth:
        """It has the size of the maps, or that of their `output`."""
        with self._reading("truth", given) as (path, decoding):
            # It is most likely stored as its map is.
            key = decoding.key or (None if decoding.is_maps_file else self.decoding.key)
            alike = replace(
                decoding, key=key, encoding=self.decoding.encoding, raw=self.decoding.raw
            )
            try:
                truth = decode_map(path, alike)
            except InputError:
                truth = decode_map(path, replace(decoding, raw=self.decoding.raw))
        is_larger = output and truth.values.shape[-2:] != self.maps.shape[-2:]
        maps, name = np.broadcast_to(0, output) if is_larger else self.maps, f"its truth {given}"
        return Truth(fit_to(maps, truth.values, name), fit_to(maps, ~holes_of(truth, rules), name))
