"""The denoiser for volumes. Each plane goes through these stages:

1. Take out its stuck pixels and banding.
2. Denoise it alone.
3. Take the cosine transform across a slab of planes, denoise each slice of that, and go back.
4. If the noise is white, refine that in groups of similar cubes, which are tensors of order four.
5. Keep the lone estimate where the neighbours show something else, or the plane shows an event.

Every stage asks the earlier ones for the planes that it needs, and they keep only their last few.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qhcli.colour import opponent
from qhcli.colour.frame import Frame
from qhcli.denoising.finishing import finish
from qhcli.denoising.noisy import Noisy
from qhcli.denoising.options import DenoiseOptions
from qhcli.denoising.passes.settings import WIENER, Pass
from qhcli.denoising.pipeline import Clean, context_of, remove_noise, stuck_pixels
from qhcli.denoising.strength import Strength
from qhcli.noise.banding import find_banding
from qhcli.noise.clipping import Limits, as_clipped
from qhcli.noise.model import Noise, at_pixels
from qhcli.noise.subject import Subject
from qhcli.patches.tiles import filter_groups
from qhcli.runtime.areas import Area, relative_to, whole
from qhcli.runtime.pixels import Array
from qhcli.runtime.threads import parallel_map
from qhcli.volumes.choosing import where_alike, with_changes, with_events
from qhcli.volumes.noise import VolumeNoise
from qhcli.volumes.slabs import cosines, in_slabs

_SLAB_SHARES = 0.4, 1.0  # against the lone estimate: if all the noise is shared, and if none is
_CUBE_DEPTH = 4
_CUBES = {
    "fast": Pass(WIENER, patch=4, group=32, window=16, step=4, enough=12),
    "standard": Pass(WIENER, patch=4, group=48, window=24, step=3, enough=20),
    "best": Pass(WIENER, patch=4, group=80, window=40, step=2, enough=50),
}
_SMALLEST_CUBED = 24  # pixels: a narrower plane has too few cubes to choose from
_FAINTEST = 0.01  # of σ: the least noise that a cell is taken to have
_SMALL_PLANE = 512**2  # pixels: smaller slices are denoised side by side, one on each thread


class _Plane(NamedTuple):
    subject: Subject
    noisy: Noisy
    unclipped: Noise
    values: Array
    """(H, W, C) as float32, in units of σ, without stuck pixels or banding."""
    noise: Noise
    """In those units, and as clipping has left it."""

    @property
    def levels(self) -> Array:
        return at_pixels(self.noise.levels, whole(self.values.shape))


class Volume:
    """An area of some frames, each of which is helped by about `reach` others on either side."""

    def __init__(
        self,
        frames: Sequence[Frame],
        noise: VolumeNoise,
        reach: int,
        options: DenoiseOptions,
        area: Area,
    ) -> None:
        middle = frames[len(frames) // 2]
        self._frames = frames
        self._noise = noise
        self._options = options
        self._context = context_of(area, middle.pixels.shape)
        self._inside = relative_to(area, self._context)
        self._factors = noise.typical.over(self._context).levels
        self._units = Subject.of(middle).units
        self._strength = Strength.of(options, np.atleast_3d(middle.pixels).shape[2])
        depth = 2 * reach + 2
        self._plane = lru_cache(2 * depth + _CUBE_DEPTH)(self._read)
        self._alone = lru_cache(2 * _CUBE_DEPTH)(self._denoise_alone)
        self._slabs = in_slabs(self._denoise_slab, len(frames), depth)
        self._pilot = lru_cache(2 * _CUBE_DEPTH)(self._mix)
        self._cubes = in_slabs(self._refine, len(frames), _CUBE_DEPTH)

    def denoised(self, index: int) -> Clean:
        """One plane. Ask for them in order, or work is repeated."""
        plane = self._plane(index)
        noise = plane.noise
        is_white = noise.is_white and np.ptp(self._noise.depth_spectrum) == 0
        is_wide = min(plane.values.shape[:2]) >= _SMALLEST_CUBED
        if is_white and is_wide:
            estimate = self._chosen(index, self._cubes(index))
        else:
            estimate = self._pilot(index)
        # Within a cell, shot noise follows each pixel's own brightness.
        brightness = estimate.mean(axis=2, keepdims=True) * plane.unclipped.sigma + self._units.low
        by_pixel = noise.at_brightness(brightness) * at_pixels(self._factors, whole(estimate.shape))
        levels = np.maximum(plane.levels, by_pixel, dtype=np.float32)
        nearest = sorted(range(len(self._frames)), key=lambda n: abs(n - index))[1:3]
        neighbours = [self._pilot(n) for n in nearest]
        estimate = with_changes(estimate, neighbours, plane.values, levels)
        estimate = with_events(estimate, self._alone(index), plane.values, levels)
        noisy = plane.noisy
        estimate = opponent.to_opponent(estimate[..., : noisy.image.shape[2]], 0, 1)
        encoding = self._frames[index].encoding
        result = finish(estimate, noisy, self._strength, plane.unclipped, noisy.image, encoding)
        pixels = plane.subject.restored(result[self._inside], self._inside)
        return Clean(pixels, int(noisy.hot_pixels.inside(self._inside).is_centre.sum()))

    def _read(self, index: int) -> _Plane:
        """Stage 1."""
        frame = self._frames[index]
        subject = Subject.of(frame.with_pixels(frame.pixels[self._context], self._context))
        image = subject.image
        area = whole(image.shape)
        unclipped = self._noise.in_plane(image, self._context)
        faults = stuck_pixels(subject, area, unclipped, frame.encoding, self._options)
        clipped = as_clipped(unclipped, image, Limits.of(image, frame.encoding))
        is_measured = self._options.is_trained and self._options.sigma is None
        banding = find_banding(image, subject.units) if is_measured else ()
        noisy = Noisy(image, self._units, replace(clipped, banding=banding), faults)
        values = opponent.from_opponent(noisy.opponent(area))
        values = values * np.ones(len(self._strength.gains), np.float32)
        noise = replace(clipped, sigma=1.0, levels=np.maximum(clipped.levels, _FAINTEST))
        return _Plane(subject, noisy, unclipped, values, noise)

    def _denoise(self, values: Array, noise: Noise) -> Array:
        gains = self._strength.gains.tolist()
        options = replace(
            self._options, strength=gains[0], colour_strength=gains[-1], keep_hot_pixels=True
        )
        frame = Frame(values if values.shape[2] > 1 else values[..., 0])
        return np.atleast_3d(remove_noise(frame, noise, options).pixels)

    def _denoise_alone(self, index: int) -> Array:
        """Stage 2."""
        plane = self._plane(index)
        return self._denoise(plane.values, plane.noise)

    def _denoise_slab(self, indices: range) -> Array:
        """Stage 3."""
        planes = [self._plane(index) for index in indices]
        basis = cosines(len(planes)).astype(np.float32)
        slices = np.tensordot(basis, [plane.values for plane in planes], 1)
        variances = np.tensordot(basis**2, [plane.noise.levels**2 for plane in planes], 1)
        sigmas = self._noise.by_frequency(len(planes)).tolist()

        def denoise(frequency: int) -> None:
            levels = np.sqrt(variances[frequency])
            noise = replace(planes[0].noise, sigma=sigmas[frequency], levels=levels)
            slices[frequency] = self._denoise(slices[frequency], noise)

        is_small = slices[0, ..., 0].size <= _SMALL_PLANE
        list((parallel_map if is_small else map)(denoise, range(len(planes))))
        return np.tensordot(basis.T, slices, 1)

    def _mix(self, index: int) -> Array:
        """The two estimates err differently. The more noise is shared, the less the slabs know."""
        alone = self._alone(index)
        share = float(np.interp(self._noise.depth_spectrum.min(), (0, 1), _SLAB_SHARES))
        return self._chosen(index, alone + share * (self._slabs(index) - alone))

    def _refine(self, indices: range) -> Array:
        """Stage 4, on each opponent channel. A cube is a patch whose channels are the planes."""
        planes = [self._plane(index) for index in indices]
        axes = opponent.axes(len(self._strength.gains)).astype(np.float32)
        noisy = np.stack([plane.values @ axes.T for plane in planes], axis=2)
        pilot = np.stack([self._pilot(index) @ axes.T for index in indices], axis=2)
        variances = np.dstack([plane.noise.levels**2 for plane in planes])
        sigmas = planes[0].noise.spectrum[:2].mean(axis=0) * self._strength.gains
        sigmas *= 1 + planes[0].noise.doubt  # too little noise would cost far more than too much
        grouping = _CUBES[self._options.method].grouping
        for channel, sigma in enumerate(sigmas.tolist()):
            images = [noisy[..., channel], pilot[..., channel]]
            own = np.asarray(sigma**2 * variances, np.float32)
            for rows, band in filter_groups(images, grouping, WIENER.shrinker, lambda _: None, own):
                noisy[rows, ..., channel] = band
        return np.asarray(np.moveaxis(noisy, 2, 0) @ axes)

    def _chosen(self, index: int, joint: Array) -> Array:
        """Stage 5."""
        neighbours = [self._alone(n) for n in self._beside(index)]
        return where_alike(self._alone(index), neighbours, joint, self._plane(index).levels)

    def _beside(self, index: int) -> list[int]:
        return [n for n in (index - 1, index + 1) if 0 <= n < len(self._frames)]
