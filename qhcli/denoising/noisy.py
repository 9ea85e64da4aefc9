"""The noisy picture as the default methods see it, made again for each area to save memory."""

from dataclasses import dataclass

import numpy as np

from qhcli.colour import opponent
from qhcli.colour.units import Units
from qhcli.noise.banding import remove_banding
from qhcli.noise.model import Noise
from qhcli.noise.stuck.faults import Faults
from qhcli.runtime.areas import Area
from qhcli.runtime.pixels import Array


@dataclass(frozen=True)
class Noisy:
    image: Array
    units: Units
    """The picture's ordinary range."""
    noise: Noise
    hot_pixels: Faults

    def opponent(self, area: Area) -> Array:
        """Opponent channels as float32, in units of σ, without banding or hot pixels."""
        sigma = self.noise.sigma
        values = opponent.to_opponent(self.image[area], self.units.low, sigma)
        remove_banding(values, self.noise.over(area).banding, sigma)
        ys, xs, excess, _ = self.hot_pixels.inside(area)
        values[ys, xs] -= excess @ opponent.axes(values.shape[2]).T / sigma
        return values

    def pixels(self, area: Area, dtype: np.dtype) -> Array:
        """In the image's own channels and units, without hot pixels."""
        return self.hot_pixels.mended(self.image, area, dtype)
