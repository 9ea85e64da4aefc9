"""What the denoiser is shown of a picture: nothing that is hidden, missing or absurdly bright."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from qhcli.denoising.noise.levels import ordinary_range
from qhcli.denoising.opponent import with_channels
from qhcli.frames.units import Units
from qhcli.frames.view import Frame, mirrored_into_gaps
from qhcli.runtime.areas import Area
from qhcli.runtime.pixels import Array, nan_pixels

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

    @classmethod
    def of(cls, frame: Frame) -> Self:
        pixels, visible = frame.pixels, frame.visible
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
        return cls(pixels, image, units, visible)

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
        return result.reshape(self.pixels[area].shape)
