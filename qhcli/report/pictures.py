"""From pixels of any depth and profile to the 8-bit sRGB pictures that a page holds.

Their sizes are fixed, so that a page stays under 10 MB even if nothing in it can be compressed.
"""

from base64 import b64encode
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Self

import cv2
import imagecodecs
import numpy as np

from qhcli.colour.units import Units
from qhcli.files.depth import FAR_PAST_WHITE
from qhcli.files.metadata.profiles import same_profile, to_srgb
from qhcli.files.picture import Picture
from qhcli.report.markup import Html, tag
from qhcli.runtime.areas import Area
from qhcli.runtime.pixels import Array, to_dtype, white_of

_OVERVIEW_SIDE, _OVERVIEW_QUALITY = 900, 85
_DIM = 0.25  # 16-bit or float data under this share of white is stretched to be seen
_STRETCH_SIDE = 200
_BACKDROP = 0.25  # shows through what is transparent


@dataclass(frozen=True)
class Display:
    """How to show a job's values. All the pictures on a page share one, so they can be compared."""

    black: float = 0.0
    white: float = 255.0
    profile: bytes | None = None
    is_stretched: bool = False

    @classmethod
    def of(cls, picture: Picture) -> Self:
        """How to show a developed picture. One that would look all black or white is stretched."""
        pixels = picture.pixels
        white = picture.encoding.shown_white
        profile = picture.metadata.profile
        used = Units.of(pixels)
        top, profile = used.low + used.span, None if same_profile(profile, None) else profile
        is_dim = top < _DIM * white and not profile
        is_beyond = top > FAR_PAST_WHITE * white or used.low < -_DIM * white
        if picture.encoding.dtype != np.uint8 and (is_dim or is_beyond):
            # White rises to cover a small, bright specimen, but not a lone hot pixel.
            top = max(top, float(reduced(pixels, _STRETCH_SIDE).max()))
            return cls(used.low, top, profile, is_stretched=True)
        return cls(0, white, profile)

    def __str__(self) -> str:
        stretch = f"with {self.black:.5g} as black and {self.white:.5g} as white"
        return stretch if self.is_stretched else ""

    def shown(self, pixels: Array, opacity: Array | None = None) -> Array:
        """The pixels as 8-bit sRGB or grey, over a dark backdrop where they are transparent."""
        values = np.clip((pixels - np.float64(self.black)) / (self.white - self.black), 0, 1)
        if self.profile:
            with suppress(imagecodecs.CmsError, ValueError):  # viewers ignore a bad profile too
                values = to_srgb(to_dtype(65535 * values, np.uint16), self.profile) / 65535
        if opacity is not None:
            opacity = opacity if values.ndim == 2 else opacity[..., None]
            values = _BACKDROP + opacity * (values - _BACKDROP)
        return to_dtype(255 * values, np.uint8)

    def part(self, pixels: Array, alpha: Array | None, area: Area) -> Array:
        return self.shown(pixels[area], None if alpha is None else opacity_of(alpha[area]))


def reduced(pixels: Array, side: int = _OVERVIEW_SIDE) -> Array:
    """The picture as floats, reduced so that no side is longer than `side`."""
    height, width = pixels.shape[:2]
    if (factor := -(-max(height, width) // side)) > 1:
        # By a whole factor, which OpenCV does several times as fast; the odd rows and columns go.
        rows, columns = max(height // factor, 1), max(width // factor, 1)
        part = pixels[: rows * factor, : columns * factor]
        pixels = cv2.resize(part, (columns, rows), interpolation=cv2.INTER_AREA)
    return pixels.astype(np.result_type(pixels, np.float32), copy=False)


def opacity_of(alpha: Array | None) -> Array | None:
    """Alpha from 0 to 1, at the size that `reduced` gives."""
    return None if alpha is None else (reduced(alpha) / white_of(alpha.dtype)).clip(0, 1)


def crop(shown: Array, description: str) -> Html:
    """A lossless image, shown at one image pixel to each pixel of the page."""
    return _image(shown, description, ".png", (), class_="crop")


def overview(shown: Array, description: str, *marks: Html) -> Html:
    """A reduced picture that fits itself to the window."""
    image = _image(shown, description, ".jpeg", (cv2.IMWRITE_JPEG_QUALITY, _OVERVIEW_QUALITY))
    return tag("div", image, marks, class_="overview")


def boxes(areas: Sequence[Area], shape: tuple[int, ...]) -> list[Html]:
    """Marks that frame and number these parts of a picture of this shape."""
    outlines = (
        tag("rect", x=x.start, y=y.start, width=x.stop - x.start, height=y.stop - y.start)
        for y, x in areas
    )
    numbers = (
        tag("span", str(n), style=f"top: {y.start / shape[0]:.2%}; left: {x.start / shape[1]:.2%}")
        for n, (y, x) in enumerate(areas, start=1)
    )
    return [_drawing(outlines, shape), *numbers]


def rings(discs: Array, shape: tuple[int, ...]) -> Html:
    """A mark around each of these rows, columns and radii (N, 3), large enough to be seen."""
    least = max(shape[:2]) // 150 + 1
    circles = (tag("circle", cx=x, cy=y, r=max(r, least)) for y, x, r in discs.tolist())
    return _drawing(circles, shape)


def _drawing(shapes: Iterable[Html], shape: tuple[int, ...]) -> Html:
    box = f"0 0 {shape[1]} {shape[0]}"
    return tag("svg", shapes, viewBox=box, preserveAspectRatio="none", aria_hidden="true")


def _image(
    shown: Array, description: str, suffix: str, settings: Sequence[int], **attributes: str
) -> Html:
    _, data = cv2.imencode(suffix, shown if shown.ndim == 2 else shown[..., ::-1], settings)
    source = f"data:image/{suffix[1:]};base64,{b64encode(data.tobytes()).decode()}"
    height, width = shown.shape[:2]
    return tag("img", alt=description, width=width, height=height, src=source, **attributes)
