"""Telling noise from texture with no trained part, octave by octave.

In units that keep white noise constant, texture grows steadily with each coarser octave, while even
a camera's correlated noise levels off. Readings are (octaves, C) standard deviations, finest first.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qhcli.noise.blocks import as_octaves, flat_variance
from qhcli.runtime.pixels import Array


@dataclass(frozen=True)
class Settings:
    shares: tuple[float, float] = (0.04, 0.3)  # of the flattest blocks, for the two readings
    white_growth: tuple[float, float] = (1.25, 1.6)  # the most, with texture left in: grey, colour
    texture_leak: float = 0.1  # the share of the second octave's texture that the first one shows
    texture_growth: float = 2.8  # from the second octave to the third
    noise_growth: float = 1.3  # the same for a camera's grey noise
    grain: tuple[float, float] = (0.012, 0.024)
    """Of the colourless σ in the second octave over the picture's range, times its growth less 1.
    Camera noise stays under the first; over the second, all is taken for grass or gravel."""
    colour_cap: float = 1.5  # the most that colour noise is, over grey noise


SETTINGS = Settings()


class Readings(NamedTuple):
    few: Array  # from the very flattest blocks: little texture, but by chance too little noise
    many: Array

    @classmethod
    def of(cls, energies: list[Array]) -> "Readings":
        """From the blocks' energies at each scale."""
        by_share = ([flat_variance(e, share) for e in energies] for share in SETTINGS.shares)
        return cls(*(as_octaves(np.sqrt(variances)) for variances in by_share))

    def look_white(self) -> bool:
        """Judged in colour, which holds less texture, unless a JPEG has emptied it."""
        first, second = self.few[:2]
        if len(first) == 1:
            return bool(second[0] < SETTINGS.white_growth[0] * first[0])
        high, middle = first[1:].mean(), second[1:].mean()
        return bool(high > 0.1 * first[0] and middle < SETTINGS.white_growth[1] * high)

    def white_sigmas(self) -> Array:
        """The σ (C,) of white noise.

        Independent channels put as much noise in grey as in colour, where there is far less
        texture. More than that in grey is texture, unless it is plain and white too.
        """
        few, many = self.few**2, self.many**2
        texture = np.clip(many[1] - many[0], 0, 3 * many[0])
        variances = np.minimum(many[0] - SETTINGS.texture_leak * texture, 1.1 * few[0])
        if len(variances) > 1:
            colour = variances[1:].mean()
            fine, _, coarse = few[:3, 0] - colour
            is_noise = fine > 0.5 * colour and coarse < 1.7 * fine
            variances[0] = few[0, 0] if is_noise else min(colour, many[0, 0])
        return np.asarray(np.sqrt(variances))

    def camera_octaves(self, span: float) -> Array:
        """Correlated noise, in a picture whose levels `span` so much.

        With growths g and h, the second and third grey readings are

        second² = noise² + texture²,   third² = h²·noise² + g²·texture².
        """
        g, h = SETTINGS.texture_growth, SETTINGS.noise_growth
        readings = np.minimum(self.many, 2 * self.few)
        growth = (self.few[2, 0] + 1e-200) / (self.few[1, 0] + 1e-200)
        share = np.sqrt((g**2 - np.clip(growth, h, g) ** 2) / (g**2 - h**2))
        # Grass and gravel grow slowly too, but so much colourless noise would have levelled off.
        grain = max(self.few[1, 0] - self.few[1, 1:].sum(), 0) / np.sqrt(readings.shape[1]) / span
        octaves = readings * share * np.interp(grain * (growth - 1), SETTINGS.grain, [1, 0])
        for octave in range(2, len(octaves)):  # these are mostly picture
            grey = min(octaves[octave, 0], h * octaves[octave - 1, 0])
            octaves[octave] = np.minimum(octaves[octave], SETTINGS.colour_cap * grey)
            octaves[octave, 0] = grey
        return np.asarray(octaves)
