"""A description of an image's noise."""

from dataclasses import dataclass, field, replace

import numpy as np

from qhcli.runtime.pixels import Array


@dataclass(frozen=True)
class Noise:
    """Noise before any clipping, in an image's own units."""

    sigma: float
    """The standard deviation in one channel of a typical pixel."""

    spectrum: Array = field(default_factory=lambda: np.ones((1, 1)))
    """The white noise that acts like it at each halving of the image, over `sigma`: (scales, C)."""

    by_brightness: Array = field(default_factory=lambda: np.array([[0.0], [1.0]]))
    """Rising pixel values, and the noise at each over `sigma`: (2, N)."""

    @classmethod
    def white(cls, sigma: float) -> "Noise":
        """Gaussian noise, the same everywhere and independent between pixels and channels."""
        if not 0 <= sigma < np.inf:
            raise ValueError(f"sigma must be a finite number, 0 or more, not {sigma}")
        return cls(float(sigma))

    def scaled(self, strength: float) -> "Noise":
        if not 0 <= strength < np.inf:
            raise ValueError(f"strength must be a finite number, 0 or more, not {strength}")
        return replace(self, sigma=self.sigma * strength)

    def at(self, levels: Array) -> Array:
        """The standard deviation at these pixel values."""
        return np.asarray(self.sigma * np.interp(levels, *self.by_brightness))

    def describe(self, scale: float = 1) -> str:
        """A short phrase for people, with figures multiplied by `scale`."""
        phrase = f"sigma {self.sigma * scale:.1f}"
        sigmas = self.by_brightness[1] * self.sigma * scale
        if sigmas.max() > max(1.3 * sigmas.min(), sigmas.min() + 0.5):
            phrase += f" ({sigmas.min():.1f} to {sigmas.max():.1f} with brightness)"
        return phrase + (", spatially correlated" if len(self.spectrum) > 1 else "")
