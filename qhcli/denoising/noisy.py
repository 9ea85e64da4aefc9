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
    hot_pixels: Faults | None

    def parts(self, area: Area) -> Array:
        """Grey and colour in units of σ, as float32, without banding or hot pixels."""
        sigma, (rows, columns) = self.noise.sigma, area
        parts = opponent.as_parts(self.image[area], self.black, sigma)
        remove_banding(parts, self.noise.over(area).banding, sigma)
        if self.hot_pixels:
            ys, xs, excess = self.hot_pixels
            ys, xs = ys - rows.start, xs - columns.start
            inside = np.flatnonzero(
                (ys >= 0) & (ys < len(parts)) & (xs >= 0) & (xs < parts.shape[1])
            )
            excess = excess[inside] @ opponent.axes(parts.shape[2]).T
            parts[ys[inside], xs[inside]] -= excess / sigma
        return parts
