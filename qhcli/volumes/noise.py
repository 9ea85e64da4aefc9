"""One model of noise for all the planes of a channel."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from qhcli.colour.frame import Frame
from qhcli.denoising.options import DenoiseOptions
from qhcli.denoising.pipeline import find_noise
from qhcli.noise.differences import noise_between
from qhcli.noise.model import Noise, cell_means
from qhcli.noise.subject import Subject
from qhcli.patches.transfer import NOISE_CELL
from qhcli.runtime.areas import Area, cells_of
from qhcli.runtime.pixels import Array
from qhcli.volumes.slabs import cosines

_DEPTH = 8  # planes in a sample
_PLACES = 1 / 6, 1 / 2, 5 / 6  # of the samples in the stack
_SHARED = 1.15  # noise is shared if it is this many times as strong in slow changes as in fast ones


@dataclass(frozen=True)
class VolumeNoise:
    typical: Noise
    """That of any plane, with levels that hold only the factor from place to place."""
    depth_spectrum: Array
    """σ against the frequency across the planes, from 0 to the highest, over a plane's own σ.
    It is flat unless the planes share noise, as resampling and compression make them do."""

    @classmethod
    def of(cls, frames: Sequence[Frame], options: DenoiseOptions) -> Self:
        """Measured in the changes from plane to plane, at three rates, unless σ is given."""
        if options.sigma is not None:
            return cls(find_noise(frames[0], options), np.ones(1))
        mean, *changes = _sampled(frames)
        noises = [noise_between(mean, change, None, options.is_trained) for change in changes]
        sigmas = np.array([noise.sigma for noise in noises])
        if not sigmas.all():  # the planes repeat each other, or have no noise
            return cls(
                replace(find_noise(frames[len(frames) // 2], options), curve=None), np.ones(1)
            )
        # A slow change may show the scene too, which only ever adds to a reading.
        is_shared = sigmas[0] > _SHARED * sigmas[1] > _SHARED**2 * sigmas[2]
        sigmas = sigmas if is_shared else np.full(3, sigmas[1:].min())
        sigmas = np.interp(range(_DEPTH), [1, _DEPTH // 2, _DEPTH - 1], sigmas)
        sigma = float(np.sqrt(np.mean(sigmas**2)))
        noise = noises[1]
        cells = -(-len(frames[0].pixels) // NOISE_CELL), noise.levels.shape[1]
        factors = noise.levels / noise.at_brightness(cell_means(mean).mean(axis=2))
        typical = replace(
            noise,
            sigma=sigma,
            levels=np.median(factors.reshape(-1, *cells), axis=0),
            chance=noise.chance.reshape(-1, *cells).max(axis=0),
            banding=(),
        )
        return cls(typical, sigmas / sigma)

    def in_plane(self, image: Array, area: Area) -> Noise:
        """The noise of an `image` (h, w, C) that shows this area of one plane."""
        cells = cells_of(area, NOISE_CELL)
        curve = self.typical.at_brightness(cell_means(image).mean(axis=2))
        return replace(self.typical.over(area), levels=self.typical.levels[cells] * curve)

    def by_frequency(self, depth: int) -> Array:
        """The factor on σ in each slice of the cosine transform of so many planes."""
        known = np.linspace(0, 1, len(self.depth_spectrum))
        return np.interp(np.linspace(0, 1, depth), known, self.depth_spectrum)


def _sampled(frames: Sequence[Frame]) -> Array:
    """The mean, and the slowest, a middling and the fastest change, of a few runs of planes.

    Each is one tall picture, with the runs below one another.
    """
    depth = min(_DEPTH, len(frames))
    rows = cosines(depth)[[0, 1, max(depth // 2, 1), depth - 1]]
    rows[0] /= np.sqrt(depth)
    starts = {round(place * (len(frames) - depth)) // depth * depth for place in _PLACES}
    samples = []
    for start in sorted(starts):
        planes = (filled(frames[index]) for index in range(start, start + depth))
        sample = sum(
            np.multiply.outer(row, plane) for row, plane in zip(rows.T, planes, strict=True)
        )
        below = -len(frames[0].pixels) % NOISE_CELL
        samples.append(np.pad(sample, [(0, 0), (0, below), (0, 0), (0, 0)], "symmetric"))
    return np.concatenate(samples, axis=1)


def filled(frame: Frame) -> Array:
    """A frame's pixels (H, W, C), with no gaps and in all of its channels."""
    return np.broadcast_to(Subject.of(frame).image, np.atleast_3d(frame.pixels).shape)
