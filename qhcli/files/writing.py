"""From results to a file, with a warning for whatever its format cannot hold."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from qhcli.colour.encoding import Encoding
from qhcli.files.atomic import check_writable, replacing
from qhcli.files.codecs import Packing, Pages, codec_of
from qhcli.files.depth import FAR_PAST_WHITE, describe_depth, loses_light, rescale, unused_value
from qhcli.files.errors import FileError, blaming
from qhcli.files.formats import COUNTS, FITS, Format
from qhcli.files.metadata.carrying import carried
from qhcli.files.metadata.hyperstack import Samples
from qhcli.files.metadata.record import Metadata
from qhcli.files.picture import Picture, Warn
from qhcli.runtime.pixels import Array, all_finite, white_of


@dataclass(frozen=True)
class Writer:
    """Writes one output. `fit` gets each result ready, and `write` stores them."""

    path: Path
    format: Format
    sizes: list[tuple[int, int]]
    """The width and height, at most, of each page to come."""
    warn: Warn
    dtype: str | None = None
    """A sample type, or `COUNTS`. None keeps the depth of the source."""
    quality: int | None = None
    _lost: list[str] = field(default_factory=list, init=False)

    def __post_init__(self) -> None:
        """Refuse now, before the work, what could not be written after it."""
        check_writable(self.path)
        with blaming(self.path, "be written"):
            codec_of(self.format)  # which may need an extra
        name, longest, sizes = self.format.name, self.format.longest_side, self.sizes
        if len(sizes) > 1 and "pages" not in self.format.holds:
            raise FileError(self.path, f"{name} cannot hold {len(sizes)} pages; write a TIFF")
        if self.dtype == COUNTS and "float32" not in self.format.dtypes:
            raise FileError(self.path, f"{name} cannot hold the floats of --depth counts; use TIFF")
        if max(map(max, sizes)) > longest:
            raise FileError(self.path, f"{name} cannot hold a side of more than {longest} pixels")

    def fit(self, picture: Picture) -> Picture:
        """Round a developed picture, once, and keep the metadata that the format can hold."""
        pixels, alpha, encoding = picture.pixels, picture.alpha, picture.encoding
        dtype = self._dtype_for(encoding.dtype.name)
        in_counts = self.dtype == COUNTS
        if dtype != encoding.dtype and not self.dtype:
            encoding = replace(encoding, white=encoding.shown_white)
        missing = None if all_finite(pixels) else np.isnan(pixels)
        if missing is not None and np.isinf(pixels).any():
            raise FileError(self.path, "the result contains infinity, so it is not written")
        if np.dtype(dtype).kind == "f":
            samples, blank = rescale(pixels, 1 if in_counts else encoding.white, dtype), None
        else:
            pixels = pixels if missing is None else np.nan_to_num(pixels)
            samples = self._rounded(pixels, encoding, dtype)
            blank = None if missing is None else self._blanked(samples, missing)
        if alpha is not None and "alpha" not in self.format.holds:
            self._warn(f"the alpha channel (transparency) is not written to {self.format.name}")
            alpha = None
        height, width, channels = np.atleast_3d(pixels).shape
        form = Samples(width, height, dtype, channels, blank)
        metadata = picture.metadata
        if self.dtype and (stack := metadata.hyperstack) and any(x.image for x in stack.planes):
            # Each image has a type of its own, so this page cannot speak for the others.
            metadata = replace(metadata, hyperstack=replace(stack, revalued=True))
        metadata, lost = carried(metadata, self.format, form, same_units=in_counts)
        self._lost.extend(lost)
        if alpha is not None:
            alpha = rescale(alpha, picture.encoding.white, dtype)
        return Picture(samples, alpha, metadata)

    def write(self, pictures: Iterable[Picture]) -> None:
        """Store fitted pictures, which may be made one by one as they are asked for."""
        packing = Packing(self._lost.append, self.quality, self.sizes)
        pages = map(_interleaved, pictures)
        ready = [next(pages)]  # now, so that no temporary file lies about meanwhile
        with blaming(self.path, "be written"), replacing(self.path) as file:
            codec_of(self.format).encode(file, _handed_over(ready, pages), packing)
        if self._lost:
            self._warn(f"not carried over: {'; '.join(dict.fromkeys(self._lost))}")

    def _rounded(self, pixels: Array, encoding: Encoding, dtype: str) -> Array:
        """The pixels as integers, with a warning for what that costs."""
        samples = rescale(pixels, encoding.white, dtype)
        if encoding.white == 1 and (top := pixels.max()) > FAR_PAST_WHITE:
            self._warn(f"a float's white is 1, so values of up to {top:.3g} are clipped")
        loses_sign = (encoding.dtype.kind, samples.dtype.kind) == ("i", "u")
        if loses_sign and (low := pixels.min()) < -0.5:
            self._warn(f"its samples have no sign, so values down to {low:.0f} are clipped")
        is_rounded = samples is not pixels and encoding.white == white_of(dtype)
        if is_rounded and loses_light(pixels, samples):
            self._warn(
                "rounding to whole counts changes the light in its dim areas; "
                "--depth counts keeps it, in a TIFF or FITS file"
            )
        return samples

    def _blanked(self, samples: Array, missing: Array) -> int | None:
        """Mark missing integers in place, as FITS can, and return the value that marks them."""
        if self.format == FITS and (blank := unused_value(samples)) is not None:
            samples[missing] = blank
            return blank
        self._warn(
            "its missing (NaN or blank) pixels are written as black; "
            "--depth float keeps them, in a TIFF or FITS file"
        )
        return None

    def _dtype_for(self, source: str) -> str:
        if self.dtype == COUNTS:
            return "float32"
        wanted, richest = self.dtype or source, self.format.dtypes[-1]
        if (source, wanted) == ("int16", "uint16") and source in self.format.dtypes:
            return source  # which has the 16 bits that were asked for
        if wanted in self.format.dtypes:
            return wanted
        self._warn(
            f"{self.format.name} cannot hold {describe_depth(wanted)} samples, "
            f"so they are written as {describe_depth(richest)}"
        )
        return richest

    def _warn(self, message: str) -> None:
        self.warn(f"{self.path}: {message}")


def _interleaved(picture: Picture) -> tuple[Array, Metadata]:
    pixels, alpha = picture.pixels, picture.alpha
    samples = pixels if alpha is None else np.dstack([pixels, alpha])
    return np.ascontiguousarray(samples), picture.metadata


def _handed_over(ready: list[tuple[Array, Metadata]], rest: Pages) -> Pages:
    """All the pages. Unlike `chain`, this lets go of the first, which may be very large."""
    yield ready.pop()
    yield from rest
