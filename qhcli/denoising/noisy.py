"""The noisy picture as the default methods see it, made again for each area to save memory."""

from dataclasses import dataclass

import numpy as np

from qhcli.denoising import opponent
from qhcli.denoising.noise.banding import remove_banding
from qhcli.denoising.noise.hot_pixels import Faults
from qhcli.denoising.noise.model import Noise
from qhcli.runtime.areas import Area
from qhcli.runtime.pixels import Array


@dataclass(frozen=True)
class Noisy:
    image: Array
    black: float
    noise: Noise
    hot_pixels: Faults

    def parts(self, area: Area) -> Array:
        """Grey and colour in units of σ, as float32, without banding or hot pixels."""
        sigma = self.noise.sigma
        parts = opponent.to_opponent(self.image[area], self.black, sigma)
        remove_banding(parts, self.noise.over(area).banding, sigma)
        ys, xs, excess = self.hot_pixels.inside(area)
        parts[ys, xs] -= excess @ opponent.axes(parts.shape[2]).T / sigma
        return parts

    def pixels(self, area: Area, dtype: np.dtype) -> Array:
        """In the image's own units, without hot pixels."""
        pixels, (ys, xs, excess) = self.image[area].astype(dtype), self.hot_pixels.inside(area)
        pixels[ys, xs] -= excess
        return pixels
