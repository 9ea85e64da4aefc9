"""A description of an image's noise."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from qhcli.denoising.noise.hot_pixels import Detector
from qhcli.runtime.pixels import Array

_MARGIN = 1.1  # correlated noise is best treated as a little stronger than it is
_COARSER = 0.6
_FLOOR = 0.2  # the least noise in a channel, over the most


@dataclass(frozen=True)
class Noise:
    """Noise before any clipping, in an image's own units. By default it is white and even."""

    sigma: float
    """The standard deviation in one channel of a typical pixel."""

    spectrum: Array = field(default_factory=lambda: np.ones((1, 1)))
    """The white noise that acts like it at each halving of the image, over `sigma`: (scales, C)."""

    by_brightness: Array = field(default_factory=lambda: np.array([[0.0], [1.0]]))
    """Rising pixel values, and the noise at each over `sigma`: (2, N)."""

    hot_pixels: Detector | None = None
    """What tells them from the picture, if they count as part of the noise."""

    strength: float = 1.0
    """What `sigma` has been multiplied by since it was measured or given."""

    @classmethod
    def from_octaves(cls, octaves: Array, by_brightness: Array) -> "Noise":
        """From standard deviations (octaves, C), finest first; white noise has but one octave."""
        # Each octave holds this share of all frequencies.
        shares = -np.diff([1, *0.2 / 4.0 ** np.arange(len(octaves) - 1), 0])
        sigma = float(np.sqrt((shares @ octaves**2).mean()))
        if not sigma:
            return Noise(0.0)
        acting = octaves
        if len(octaves) > 1:  # a patch sees its own scale's middle band, and the next octave
            acting = _MARGIN * (octaves[1:-1] + _COARSER * (octaves[2:] - octaves[1:-1]))
        acting = np.maximum(acting, _FLOOR * acting.max(axis=1, keepdims=True))
        return Noise(sigma, np.maximum(acting / sigma, _FLOOR), by_brightness)

    @property
    def is_white(self) -> bool:
        return len(self.spectrum) == 1

    def scaled(self, strength: float) -> Self:
        return replace(self, sigma=self.sigma * strength, strength=self.strength * strength)

    def at(self, levels: Array) -> Array:
        """The standard deviation at these pixel values."""
        return np.asarray(self.sigma * np.interp(levels, *self.by_brightness))

    def describe(self, scale: float = 1) -> str:
        """A short phrase for people, with figures multiplied by `scale`."""
        sigma = self.sigma * scale
        phrase = f"sigma {sigma:.2g}" if 0 < sigma < 0.1 else f"sigma {sigma:.1f}"
        sigmas = self.by_brightness[1] * self.sigma * scale
        if sigmas.max() > max(1.3 * sigmas.min(), sigmas.min() + 0.5):
            phrase += f" ({sigmas.min():.1f} to {sigmas.max():.1f} with brightness)"
        return phrase + ("" if self.is_white else ", spatially correlated")
