"""A description of an image's noise, cell by cell."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from qhcli.patches.transfer import NOISE_CELL
from qhcli.runtime.areas import Area, cells_of
from qhcli.runtime.grids import enlarged, reduced
from qhcli.runtime.pixels import Array

_MARGIN = 1.15  # correlated noise is best treated as a little stronger than it is
WHITE = 1.25  # the most by which an octave of white noise may seem to exceed the finest
_DOUBT = 0.4, 0.8  # chances of noise, between which a cell comes to be trusted
_COARSER = 0.6
_FLOOR = 0.2  # the least noise in a channel, over the most


@dataclass(frozen=True)
class Noise:
    """Noise before any clipping, in an image's own units. The maps have a value for each cell."""

    sigma: float
    """The standard deviation in one channel of a typical noisy pixel."""
    levels: Array
    """(h, w): the same in each cell, over `sigma`."""
    octaves: Array
    """(h, w, octaves, C): the white noise that is as strong in each octave of each part, finest
    first, over the cell's level. White noise needs but one octave."""
    typical: Array
    """(octaves, C): the same for the whole image."""
    chance: Array
    """(h, w): that the cell is noisy at all."""
    banding: tuple[Array, ...] = ()
    """If there is any, the offset of each row (H, C) and of each column (W, C), as parts."""
    exactness: float = 1.0
    """Under 1 where the noise is so faint beside the texture that it is more guessed than seen."""
    strength: float = 1.0
    """What `sigma` has been multiplied by since it was measured or given."""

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
        return np.asarray(self.exactness * sureness * (self.levels > 0), np.float32)

    def certain(self) -> Self:
        """For noise that is known to be there."""
        return replace(self, chance=np.ones_like(self.chance), exactness=1.0)

    @property
    def is_white(self) -> bool:
        return bool(coarseness(self.typical) <= WHITE)

    @property
    def is_plain(self) -> bool:
        """White by its very description, as a given σ is."""
        return len(self.typical) == 1

    def scaled(self, strength: float) -> Self:
        return replace(self, sigma=self.sigma * strength, strength=self.strength * strength)

    def over(self, area: Area) -> Self:
        """For a part of the image that starts where a cell does."""
        cells = cells_of(area, NOISE_CELL)
        maps = {name: getattr(self, name)[cells] for name in ("levels", "octaves", "chance")}
        banding = tuple(offsets[side] for offsets, side in zip(self.banding, area, strict=False))
        return replace(self, banding=banding, **maps)

    def describe(self, scale: float = 1) -> str:
        """A short phrase for people, with figures multiplied by `scale`."""
        sigma = self.sigma * scale
        phrase = f"sigma {sigma:.2g}" if 0 < sigma < 0.1 else f"sigma {sigma:.1f}"
        low, high = sigma * np.quantile(self.levels * (self.chance > 0.5), [0.05, 0.95])
        if high > max(1.3 * low, low + 0.5):
            phrase += f" ({low:.1f} to {high:.1f} from place to place)"
        return (
            phrase
            + ", spatially correlated" * (not self.is_white)
            + ", banded" * bool(self.banding)
        )


def coarseness(octaves: Array) -> Array:
    """The strongest of each (octaves, C) over the finest."""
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
    """Of (H, W, C) of any type, as float64 (h, w, C)."""
    bands = (
        image[top : top + 4 * NOISE_CELL].astype(float)
        for top in range(0, len(image), 4 * NOISE_CELL)
    )
    return np.vstack([np.atleast_3d(reduced(band, NOISE_CELL)) for band in bands])
