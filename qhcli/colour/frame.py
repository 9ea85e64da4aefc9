"""A picture as the methods see it: pixels, alpha and encoding, with no metadata."""

from dataclasses import dataclass
from functools import cached_property

from qhcli.colour.encoding import Encoding
from qhcli.runtime.areas import Area
from qhcli.runtime.pixels import Array, visible_in


@dataclass(frozen=True)
class Frame:
    """`pixels` is (H, W) or (H, W, 3). `alpha` is (H, W), and 0 where transparent."""

    pixels: Array
    alpha: Array | None = None
    known_encoding: Encoding | None = None
    """None for a bare array. With a sensor, `pixels` are its variance-stabilised values."""

    @cached_property
    def encoding(self) -> Encoding:
        return self.known_encoding or Encoding.guessed(self.pixels)

    @cached_property
    def visible(self) -> Array | None:
        """Where it is not wholly transparent; None if that is everywhere."""
        return visible_in(self.alpha)

    def excerpt(self, rows: Array, columns: Array) -> "Frame":
        """Only these rows and columns, closed up."""

        def closed_up(image: Array) -> Array:
            return image.take(rows, axis=0).take(columns, axis=1)

        alpha = None if self.alpha is None else closed_up(self.alpha)
        return Frame(closed_up(self.pixels), alpha, self.encoding)

    def with_pixels(self, pixels: Array, area: Area) -> "Frame":
        """New pixels for an area of this frame, with that area's alpha and the same encoding."""
        return Frame(pixels, None if self.alpha is None else self.alpha[area].copy(), self.encoding)
