"""The one model of noise.

    σ(cell, octave, channel) = sigma · curve(the cell's brightness) · factor(cell) · spectrum

The curve and the factor are held as their product, `levels`. The spectrum is that of the opponent
channels, so noise that red, green and blue share is stronger in grey than in colour. A given σ is
the simplest case, in which the levels and the spectrum are 1.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from qhcli.patches.transfer import NOISE_CELL
from qhcli.runtime.areas import Area, bands, cells_of
from qhcli.runtime.grids import enlarged, reduced
from qhcli.runtime.pixels import Array

OCTAVES = 5
OCTAVE_SHARES = np.array([0.8, 0.15, 0.0375, 0.009375, 0.003125])
"""The share of all frequencies that lies in each octave."""
_SKEWED = 0.3  # the skew of about ten photons in a pixel
_WHITE = 1.25  # the most by which an octave of white noise may seem to exceed the finest
_CHANCES = 0.6, 0.9  # of noise, between which a cell comes to be trusted


@dataclass(frozen=True)
class Noise:
    """Noise before any clipping, in an image's own units. The maps have a value for each cell."""

    sigma: float
    """The standard deviation in one channel of a typical noisy pixel."""
    levels: Array
    """(h, w): the same in each cell, over `sigma`."""
    spectrum: Array
    """(OCTAVES, C or 1): the σ of the white noise that is as strong in each octave of each opponent
    channel, finest first, over the cell's own σ."""
    chance: Array
    """(h, w): the probability that the cell is noisy at all."""
    curve: Array | None = None
    """(2, N): some brightnesses, and the part of a level that is due to each; None if it is 1."""
    doubt: float = 0.0
    """The likely error of a level, as a share of it. It is 0 if σ was given."""
    confidence: float = 1.0
    """The share of what was measured that is believed to be noise, and not fine texture."""
    additive: float = 1.0
    """The probability that the noise is Gaussian and was simply added, so that the bias of clipping
    is known. That of photons is never negative, and a camera has reshaped its own."""
    skew: float = 0.0
    """Of a typical cell's pixels. Few photons give a long tail upwards, cold pixels downwards."""
    banding: tuple[Array, ...] = ()
    """The offset, if any, of each row (H, C) and each column (W, C), in opponent channels."""

    @classmethod
    def of(cls, sigma: float, levels: Array, spectrum: Array) -> Self:
        """Noise that is sure to be there."""
        return cls(sigma, levels, spectrum, np.broadcast_to(1.0, levels.shape))

    @classmethod
    def white(cls, sigma: float | Array, shape: tuple[int, ...]) -> Self:
        """Gaussian noise that is independent between pixels and channels: one σ, or (H, W)."""
        flat = np.ones((OCTAVES, 1))
        most = float(np.max(sigma))
        if not np.ndim(sigma) or not most:
            cells = [-(-side // NOISE_CELL) for side in shape[:2]]
            return cls.of(most, np.broadcast_to(1.0, cells), flat)
        variances = reduced(np.square(np.divide(sigma, most), dtype=np.float32), NOISE_CELL)
        typical = float(np.sqrt(variances.mean()))
        return cls.of(most * typical, np.sqrt(variances) / typical, flat)

    @property
    def trust(self) -> Array:
        """(h, w): the share of a denoiser's change to take, which is 0 where there is no noise."""
        sureness = np.interp(self.chance, _CHANCES, (0, 1))
        return np.asarray(self.confidence * sureness * (self.levels > 0), np.float32)

    def at_brightness(self, brightness: Array) -> Array:
        return np.interp(brightness, *([[0], [1]] if self.curve is None else self.curve))

    def certain(self) -> Self:
        """The same, for a picture that is known to be noisy all over."""
        return replace(self, chance=np.ones_like(self.chance), confidence=1.0)

    @property
    def is_white(self) -> bool:
        by_octave = np.linalg.norm(self.spectrum, axis=1)
        return bool(by_octave.max() <= _WHITE * by_octave[0])

    @property
    def is_additive(self) -> bool:
        return self.additive > 0.5

    @property
    def has_dark_tail(self) -> bool:
        return self.skew < -_SKEWED

    def scaled(self, gains: Array) -> Self:
        """The noise times a gain for each opponent channel."""
        most = float(gains.max())
        return replace(
            self, sigma=self.sigma * most, spectrum=self.spectrum[:, : len(gains)] * (gains / most)
        )

    def over(self, area: Area) -> Self:
        """The noise of a part of the image, which must start where a cell does."""
        cells = cells_of(area, NOISE_CELL)
        banding = tuple(offsets[side] for offsets, side in zip(self.banding, area, strict=False))
        return replace(self, levels=self.levels[cells], chance=self.chance[cells], banding=banding)


def at_pixels(cells: Array, area: Area) -> Array:
    """A map's values over part of the image, as float32 (rows, columns, 1)."""
    return enlarged(cells.astype(np.float32, copy=False), NOISE_CELL, area)[..., None]


def cell_means(image: Array) -> Array:
    """The mean of each cell of an image (H, W, C) of any type, as float64 (h, w, C)."""
    means = (reduced(image[rows].astype(float), NOISE_CELL) for rows in bands(image.shape))
    return np.atleast_3d(np.vstack(list(means)))
