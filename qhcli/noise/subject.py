"""What the denoiser is shown of a picture: nothing that is hidden, missing or absurdly bright."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from qhcli.colour.frame import Frame
from qhcli.colour.gaps import mirrored_into_gaps
from qhcli.colour.opponent import with_channels
from qhcli.colour.units import Units, ordinary_range
from qhcli.runtime.areas import Area
from qhcli.runtime.pixels import Array, nan_pixels

_GLOW = 10  # times the brightest light that shows
_BRIGHTEST = 1000  # times the ordinary range: beside more, float32 could not hold the noise


@dataclass(frozen=True)
class Subject:
    pixels: Array
    """As they were given."""
    image: Array
    """(H, W, C), with gaps filled from their surroundings, and extremes cut off."""
    units: Units
    """Its ordinary range."""
    visible: Array | None
    """Where the picture is neither transparent nor NaN; None if that is everywhere."""
    coverage: Array | None = None
    """(H, W, 1): the alpha that `pixels` and `image` have been multiplied by, if any."""

    @classmethod
    def of(cls, frame: Frame) -> Self:
        pixels, visible = frame.pixels, frame.visible
        if (coverage := _glowing_coverage(frame)) is not None:
            pixels = (np.atleast_3d(pixels) * coverage).reshape(pixels.shape)
        if (missing := nan_pixels(pixels)).any():
            visible = ~missing if visible is None else visible & ~missing
        image = with_channels(pixels if visible is None else mirrored_into_gaps(pixels, visible))
        units = ordinary_range(image)
        reach = _BRIGHTEST * units.span
        if (
            image.dtype.kind == "f"
            and max(float(image.max()) - units.low, units.low - float(image.min())) > reach
        ):
            image = image.clip(np.float64(units.low - reach), np.float64(units.low + reach)).astype(
                image.dtype
            )
        return cls(pixels, image, units, visible, coverage)

    def restored(self, result: Array, area: Area) -> Array:
        """A result (h, w, C) for this area in the pixels' shape, with all that it was not shown."""
        given = np.atleast_3d(self.pixels[area])
        if result.size < given.size:  # grey that was stored as three equal channels
            result = result.repeat(3, axis=2)
        if given.dtype.kind == "f" or self.visible is not None:
            is_unseen = given != self.image[area]
            if self.visible is not None:
                is_unseen |= ~self.visible[area][..., None]
            np.copyto(result, given, where=is_unseen)
        if self.coverage is not None:
            result /= self.coverage[area]
        return result.reshape(self.pixels[area].shape)


def _glowing_coverage(frame: Frame) -> Array | None:
    """The alpha, with 1 for 0, of a picture that has light where it is nearly transparent.

    A render's glow or fire is stored multiplied by alpha. Divided by it, both the light and its
    noise are far beyond the rest, so such a picture is denoised as it was stored.
    """
    if frame.alpha is None or frame.pixels.dtype.kind != "f" or frame.alpha.dtype.kind != "f":
        return None
    brightest = np.where(frame.alpha > 0, np.nan_to_num(np.atleast_3d(frame.pixels).max(axis=2)), 0)
    if brightest.max() / _GLOW <= np.abs(brightest * frame.alpha).max():
        return None
    return np.where(frame.alpha > 0, frame.alpha, 1)[..., None]
