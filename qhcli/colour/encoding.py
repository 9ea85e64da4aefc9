"""What a picture's numbers mean. Whoever needs its white, or how it was clipped, asks here."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from qhcli.runtime.pixels import Array, white_of


@dataclass(frozen=True, eq=False)
class Sensor:
    """What is known of a camera's linear colours: above all, how to convert them to sRGB."""

    balance: Array
    """For each channel, the gain that makes the scene's white neutral. The least is 1."""
    matrix: Array
    """From balanced colours to linear sRGB. Each row sums to 1, so that grey stays grey."""
    exposure: float = 1.0
    """The factor by which the file asks for its picture to be brightened."""
    pattern: Array | None = None
    """While the pixels are a Bayer mosaic: the channels of its top left 2 × 2 samples."""
    saturation: Array | None = None
    """Until the pixels have been demosaiced: the level at which each channel saturates."""
    from_xyz: Array | None = None
    """From CIE XYZ to the camera's colours in daylight, as a DNG needs it, if that is known."""

    @property
    def to_srgb(self) -> Array:
        """The balance, the matrix and the exposure as one matrix."""
        return np.asarray(self.exposure * self.matrix * self.balance)

    def rearranged(self, shape: tuple[int, ...], change: Callable[[Array], Array]) -> Self:
        """The description once a mosaic of this shape is cropped or turned by `change`."""
        if self.pattern is None:
            return self
        colours = np.tile(self.pattern, (shape[0] // 2 + 1, shape[1] // 2 + 1))
        return replace(self, pattern=change(colours[: shape[0], : shape[1]])[:2, :2].copy())


@dataclass(frozen=True)
class Encoding:
    """Black is 0. Without a `sensor`, the tone curve and primaries are the ICC profile's."""

    dtype: np.dtype[Any]
    """The type in which the picture is stored, even while its values are held as floats."""
    white: float
    """The value that is shown as white."""
    ceiling: float
    """The highest value that the source could record: 4095 for 12 bits in a 16-bit file.
    A sensor saturates there: at 1, or higher in a merge that has darker frames."""
    sensor: Sensor | None = None
    """Set if the values are linear light, straight from a camera's sensor."""
    has_blanks: bool = False
    """Whether a file's integers are held as floats, so that NaN can mark its blank pixels."""

    @classmethod
    def of(cls, pixels: Array, visible: Array | None = None) -> Self:
        """The encoding of a file's samples, where floats have white at 1."""
        white = ceiling = white_of(pixels.dtype)
        if white > 255:
            peak = (pixels if visible is None else pixels[visible]).max(initial=255)
            ceiling = (1 << int(peak).bit_length()) - 1
        return cls(pixels.dtype, white, max(ceiling, 255 * (white > 1)))

    @classmethod
    def with_blanks(cls, pixels: Array, dtype: str) -> Self:
        """The encoding of a file's integers, which are held as floats with NaN for its blanks."""
        return replace(cls.of(np.nan_to_num(pixels).astype(dtype)), has_blanks=True)

    @classmethod
    def of_sensor(cls, sensor: Sensor) -> Self:
        """Floats on which the sensor saturates at 1. A file gets them in 16 bits by default."""
        return cls(np.dtype(np.uint16), 1, 1, sensor)

    @classmethod
    def guessed(cls, pixels: Array) -> Self:
        """For a bare array, whose floats may have any range: the nearest customary white."""
        if pixels.dtype.kind != "f":
            return cls.of(pixels)
        top, low = (x.reduce(pixels, axis=None, initial=0) for x in (np.fmax, np.fmin))  # not NaN
        peak = max(float(top), -float(low))
        white = next((x for x in (1, 255, 65535) if x / 8 <= peak <= 3 * x), peak or 1)
        return cls(pixels.dtype, white, white)

    @property
    def shown_white(self) -> float:
        """White for display and for `--sigma`. 32-bit counts seldom come near their type's."""
        is_wide = self.dtype.kind != "f" and self.white > 65535
        return max(self.ceiling, 65535) if is_wide else self.white

    @property
    def is_clipped(self) -> bool:
        """Whether noise has been cut off at black and at the ceiling, as integers do."""
        return self.dtype.kind != "f" and not self.sensor

    def unclipped(self) -> Self:
        """The encoding of a mean of several frames, which does not show where they were clipped."""
        return replace(self, dtype=np.dtype(np.float32))
