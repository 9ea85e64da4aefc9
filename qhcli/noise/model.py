"""A description of an image's noise, cell by cell."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from qhcli.patches.transfer import NOISE_CELL
from qhcli.runtime.areas import Area, bands, cells_of
from qhcli.runtime.grids import enlarged, reduced
from qhcli.runtime.pixels import Array

SKEWED = 0.3  # the skew of about ten photons in a pixel
_MARGIN = 1.15  # correlated noise is best treated as a little stronger than it is
WHITE = 1.25  # the most by which an octave of white noise may seem to exceed the finest
_DOUBT = 0.4, 0.8  # chances of noise, between which a cell comes to be trusted
_COARSER = 0.6  # the weight of the next octave in the noise that a patch feels
_FLOOR = 0.2  # the least noise in a channel, over the most


@dataclass(frozen=True)
class Noise:
    """Noise before any clipping, in an image's own units. The maps have a value for each cell."""

    sigma: float
    """The standard deviation in one channel of a typical noisy pixel."""
    levels: Array
    """(h, w): the same in each cell, over `sigma`."""
    octaves: Array
    """(h, w, octaves, C): the white noise that is as strong in each octave of each opponent
    channel, finest first, over the cell's level.
    White noise needs but one octave."""
    typical: Array
    """(octaves, C): the same for the whole image."""
    chance: Array
    """(h, w): the probability that the cell is noisy at all."""
    banding: tuple[Array, ...] = ()
    """The offset, if any, of each row (H, C) and each column (W, C), in opponent channels."""
    confidence: float = 1.0
    """The share of what was measured that is noise, and not the picture's own roughness."""
    skew: float = 0.0
    """Of a typical cell's pixels. Few photons give a long tail upwards, cold pixels downwards."""
    strengths: tuple[float, float] = (1.0, 1.0)
    """For grey and for colour: by how much the noise is to be multiplied since it was measured or
    given. `sigma` has been multiplied by the greater already."""

    @classmethod
    def of(cls, sigma: float, levels: Array, octaves: Array) -> Self:
        """Noise that is sure to be there, with the same `octaves` everywhere."""
        everywhere = np.broadcast_to(octaves, (*levels.shape, *octaves.shape))
        return cls(sigma, levels, everywhere, octaves, np.broadcast_to(1.0, levels.shape))

    @classmethod
    def white(cls, sigma: float | Array, shape: tuple[int, ...]) -> Self:
        """Gaussian noise that is independent between pixels and channels: one σ, or (H, W)."""
        if not np.ndim(sigma) or not (most := float(np.max(sigma))):
            cells = [-(-side // NOISE_CELL) for side in shape[:2]]
            return cls.of(float(np.max(sigma)), np.broadcast_to(1.0, cells), np.ones((1, 1)))
        variances = reduced(np.square(np.divide(sigma, most), dtype=np.float32), NOISE_CELL)
        typical = float(np.sqrt(variances.mean()))
        return cls.of(most * typical, np.sqrt(variances) / typical, np.ones((1, 1)))

    @property
    def trust(self) -> Array:
        """(h, w): the share of a denoiser's change to take: little where noise is in doubt."""
        sureness = np.interp(self.chance, _DOUBT, (0, 1))
        return np.asarray(self.confidence * sureness * (self.levels > 0), np.float32)

    def certain(self) -> Self:
        """The same, for a picture that is known to be noisy all over."""
        return replace(self, chance=np.ones_like(self.chance), confidence=1.0)

    @property
    def is_white(self) -> bool:
        return bool(coarseness(self.typical) <= WHITE)

    @property
    def is_plain(self) -> bool:
        """Whether it is simply white noise, as a given σ is, with one octave in its description."""
        return len(self.typical) == 1

    @property
    def has_dark_tail(self) -> bool:
        return self.skew < -SKEWED

    @property
    def strength(self) -> float:
        return max(self.strengths)

    def scaled(self, strength: float, colour_strength: float | None = None) -> Self:
        """The noise that a user's strengths ask us to assume."""
        grey = self.strengths[0] * strength
        colour = self.strengths[1] * (strength if colour_strength is None else colour_strength)
        sigma = self.sigma and self.sigma * (max(grey, colour) / self.strength)
        return replace(self, sigma=sigma, strengths=(grey, colour))

    def by_channel(self, channels: int, least: float) -> tuple[Self, Array]:
        """The noise to remove, and the share of that change to make in each opponent channel.

        A strength under `least` is a share of the change at `least`. So is one that is under both 1
        and the other strength, since each channel helps to find the detail of the others.
        """
        asked = np.array(self.strengths)[np.minimum(range(channels), 1)]
        used = np.maximum(asked, max(least, min(self.strength, 1)))
        gains = (used / used.max()).astype(np.float32)
        octaves = self.octaves * gains if gains.min() < 1 else self.octaves
        noise = replace(
            self,
            sigma=self.sigma * float(used.max() / self.strength),
            octaves=octaves,
            typical=self.typical * gains,
            strengths=(float(used[0]), float(used[-1])),
        )
        return noise, (asked / used).astype(np.float32)

    def over(self, area: Area) -> Self:
        """The noise of a part of the image, which must start where a cell does."""
        cells = cells_of(area, NOISE_CELL)
        maps = {name: getattr(self, name)[cells] for name in ("levels", "octaves", "chance")}
        banding = tuple(offsets[side] for offsets, side in zip(self.banding, area, strict=False))
        return replace(self, banding=banding, **maps)

    def describe(self, scale: float = 1) -> str:
        """A short phrase for people: σ in the picture's own units, and `scale` times that.

        The second is what `--sigma` would take, and is left out if it is the same.
        """
        phrase, levels = f"sigma {_figure(self.sigma)}", self.levels[self.chance > 0.5]
        low, high = self.sigma * np.quantile(levels if levels.size else 1, [0.05, 0.95])
        remarks = [f"{_figure(self.sigma * scale)} where white is 255"] * (
            scale != 1 and self.sigma > 0
        )
        if low <= self.sigma <= high > 1.3 * low:
            remarks.insert(0, f"{_figure(low)} to {_figure(high)} from place to place")
        phrase += f" ({'; '.join(remarks)})" * bool(remarks)
        return (
            phrase
            + ", spatially correlated" * (not self.is_white)
            + ", banded" * bool(self.banding)
        )


def _figure(value: float) -> str:
    return f"{value:.1f}" if 1 <= value < 1e6 or not value else f"{value:.2g}"


def coarseness(octaves: Array) -> Array:
    """The noise in the strongest octave over that in the finest, for each (octaves, C)."""
    by_octave = np.linalg.norm(octaves, axis=-1)
    return np.asarray(by_octave.max(axis=-1) / (by_octave[..., 0] + 1e-30))


def at_pixels(cells: Array, area: Area) -> Array:
    """A map's values over part of the image, as float32 (rows, columns, 1)."""
    return enlarged(cells.astype(np.float32, copy=False), NOISE_CELL, area)[..., None]


def by_scale(octaves: Array) -> Array:
    """From (..., octaves, C) to the white noise that acts like it at each halving of the image."""
    acting = octaves
    if octaves.shape[-2] > 1:  # a patch sees its own scale's middle band, and the next octave
        own, coarser = octaves[..., 1:-1, :], octaves[..., 2:, :]
        acting = own + _COARSER * (coarser - own)
        acting = np.clip(2 * acting - octaves[..., :1, :], acting, _MARGIN * acting)
    return np.asarray(np.maximum(acting, _FLOOR * acting.max(axis=-1, keepdims=True, initial=1)))


def cell_means(image: Array) -> Array:
    """The mean of each cell of an image (H, W, C) of any type, as float64 (h, w, C)."""
    means = (reduced(image[rows].astype(float), NOISE_CELL) for rows in bands(image.shape))
    return np.atleast_3d(np.vstack(list(means)))
