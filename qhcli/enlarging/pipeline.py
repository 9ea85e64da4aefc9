"""Super-resolution: the finer picture that best predicts every frame, with the QHOSVD as its prior.

Two steps alternate. One solves the normal equations of the looks, while staying near the present
picture. The other denoises the solution, at a level that falls from round to round. Only the
second adds any knowledge of pictures, and it has no trained part. One picture has no other looks,
so unless networks are ruled out, the `interpolator` enlarges it instead, far sooner and better.

Values here are in units of the tolerance, which is the error that a good sample may have.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import cv2
import numpy as np

from qhcli.colour import opponent
from qhcli.colour.frame import Frame
from qhcli.colour.gaps import painted_over
from qhcli.colour.units import Units, float_type
from qhcli.denoising.passes.multiscale import first_estimate
from qhcli.denoising.passes.settings import passes_as_prior, passes_of
from qhcli.denoising.pipeline import Clean
from qhcli.enlarging.interpolator import interpolated, lanczos, scaled
from qhcli.enlarging.looks import Looks, Samples, blurred
from qhcli.enlarging.options import PictureOptions
from qhcli.enlarging.settings import ENLARGING
from qhcli.frames.view import Placement
from qhcli.noise.model import Noise
from qhcli.runtime.areas import Area, relative_to, whole, widened
from qhcli.runtime.grids import enlarged, smoothed
from qhcli.runtime.pixels import Array, nan_pixels, to_dtype
from qhcli.runtime.progress import Progress, no_progress, part_of

_CONTEXT = 24  # pixels around an area that bear on its enlargement
_LARGEST = 1e9  # in tolerances: sums must fit in float32
_LEAST_DETAIL = 1e-4  # of the picture's range, so that a flat one has a tolerance too


class Look(NamedTuple):
    """A frame that was merged."""

    pixels: Array
    placement: Placement = Placement()
    weights: Array | None = None
    """Those that it had in the mean, for squares of 2 × 2 pixels; None for the anchor."""


@dataclass(frozen=True)
class Enlarger:
    scale: int
    units: Units
    """With the tolerance as their span."""
    level: float
    """The σ at which the last round denoises."""
    looks: Looks | None = None
    """Those of a burst. One picture is its own only look."""

    @classmethod
    def of(cls, picture: Array, sigma: float, scale: int) -> "Enlarger":
        """For a picture (H, W, C) that was made from frames with noise of this σ."""
        units = Units.of(picture)
        grey = units.planes(picture).mean(axis=0)
        # Up to the range, so that a few very bright things do not set it.
        detail = float(np.abs(grey - smoothed(grey, 1)).clip(max=1).mean())
        detail = units.span * max(detail, _LEAST_DETAIL)
        tolerance = float(np.hypot(sigma, ENLARGING.model_error * detail))
        level = np.hypot(ENLARGING.level_of_noise * sigma, ENLARGING.level_of_detail * detail)
        return cls(scale, Units(units.low, tolerance), float(level / tolerance))

    def with_frames(self, mean: Array, frames: Callable[[], Iterable[Look]]) -> "Enlarger":
        """With the looks of the frames that made this `mean`, which are read twice.

        They are first judged by how well the enlarged mean predicts them, and then by how well the
        picture does that this gives.
        """

        def summed(picture: Array) -> Looks:
            looks, seen = Looks.none(mean.shape, self.scale), blurred(picture, self.scale)
            for look in frames():
                looks.add(*self._judged(look, np.atleast_3d(seen)))
            return looks

        picture = self._lanczos(self._normalised(mean))
        picture = self._refined(picture, summed(picture), ENLARGING.first_rounds, no_progress)
        return replace(self, looks=summed(picture))

    def enlarge(
        self, mean: Array, denoised: Array, area: Area, with_prior: bool, progress: Progress
    ) -> Array:
        """An `area` of the merged picture, given before and after denoising, both (h, w, C)."""
        clean = self._normalised(denoised)
        if self.looks:
            # The noise that was found in the mean is taken from the samples too.
            looks = self.looks.over(scaled(area, self.scale))
            looks = looks.less(self._lanczos(self._normalised(mean) - clean))
        else:
            looks = Looks.none(clean.shape, self.scale)
            looks.add(Samples.of(clean, Placement(), self.scale), np.ones(clean.shape[:2]))
        picture = plain = self._lanczos(clean)
        if with_prior:
            rounds = ENLARGING.rounds if self.looks else ENLARGING.rounds_alone
            picture = self._refined(plain, looks, rounds, progress, is_alone=not self.looks)
        # The last denoising took some true detail, which the samples can give back.
        lost = self._solved(picture, looks, ENLARGING.stiffness) - picture
        if not self.looks:
            picture += lost
        else:
            picture = picture + np.atleast_3d(smoothed(lost, ENLARGING.restoring * self.scale))
            # Where the denoised mean has no fine detail, what the samples add is their noise.
            ripples = clean - np.atleast_3d(smoothed(clean, 0.7))
            detail = smoothed(np.square(ripples).mean(axis=2), ENLARGING.window)
            share = detail / (detail + ENLARGING.least_detail)
            picture -= plain
            picture *= enlarged(share, self.scale, whole(plain.shape))[..., None]
            picture += plain
        result = picture.astype(np.result_type(denoised, np.float32), copy=False)
        result *= self.units.span
        result += self.units.low
        return result

    def _refined(
        self, picture: Array, looks: Looks, rounds: int, progress: Progress, is_alone: bool = False
    ) -> Array:
        # One picture rests on the prior alone, so it needs a better one than a burst does.
        channels = picture.shape[2]
        passes = (
            passes_of("standard", channels, is_white=True)
            if is_alone
            else passes_as_prior(channels)
        )
        for done, level in enumerate(self.level * ENLARGING.fall ** np.arange(rounds)[::-1]):
            progress("enlarging", done / rounds)
            picture = self._solved(picture, looks, ENLARGING.stiffness / level**2)
            values = opponent.to_opponent(picture, 0, float(level))
            values = first_estimate(values, Noise.white(1, picture.shape), passes, lambda _: None)
            picture = opponent.from_opponent(values) * np.float32(level)
        return picture

    def _solved(self, picture: Array, looks: Looks, stiffness: float) -> Array:
        """Nearer to the looks, but not in ripples with the period of a sensor's pixel.

        A pixel averages those away, so frames that seem to show them only disagree in brightness.
        """
        change = looks.solve(picture, stiffness) - picture
        places = np.arange(-3 * self.scale, 3 * self.scale + 1) / self.scale
        taps = np.sinc(2 * ENLARGING.finest * places) * np.hanning(len(places) + 2)[1:-1]
        taps /= taps.sum()
        change = cv2.sepFilter2D(change, -1, taps, taps, borderType=cv2.BORDER_REFLECT)
        return np.asarray(picture + np.atleast_3d(change))

    def _judged(self, look: Look, seen: Array) -> tuple[Samples, Array]:
        """A frame's samples, and their weights by how well the blurred picture predicts them."""
        samples, shape = Samples.of(look.pixels, look.placement, self.scale), look.pixels.shape
        samples = samples._replace(values=self._normalised(samples.values))
        weights = np.ones(shape[:2], np.float32)
        if look.weights is not None:
            weights = enlarged(look.weights.astype(np.float32), 2, whole(shape))
            samples = samples.shifted(seen, weights)
        misfit = samples.values - samples.predicted(seen)
        # A broad misfit is flicker, or something that the mean has decided already.
        broad = np.atleast_3d(smoothed(misfit * weights[..., None], ENLARGING.flicker))
        broad /= smoothed(weights, ENLARGING.flicker)[..., None] + 1e-6
        variance = smoothed(np.square(misfit - broad).mean(axis=2), ENLARGING.window)
        weights = np.minimum(weights, np.maximum(weights, 1) / np.maximum(variance, 1))
        return samples._replace(values=samples.values - broad), weights

    def _normalised(self, pixels: Array) -> Array:
        values = np.subtract(pixels, self.units.low, dtype=np.result_type(pixels, np.float32))
        return np.asarray((values / self.units.span).clip(-_LARGEST, _LARGEST), np.float32)

    def _lanczos(self, picture: Array) -> Array:
        return np.atleast_3d(lanczos(picture, self.scale))


def enlarge_area(
    denoise: Callable[[Area, Progress], Clean],
    frame: Frame,
    enlarger: Enlarger | None,
    options: PictureOptions,
    area: Area,
    progress: Progress,
) -> Clean:
    """An area of the noisy `frame`, denoised and enlarged. Only a burst brings an `enlarger`."""
    scale = options.scale
    context = widened(area, _CONTEXT, frame.pixels.shape)
    clean = denoise(context, part_of(progress, 0, 2))
    denoised = without_gaps(clean.pixels, None if frame.visible is None else frame.visible[context])
    with_prior = options.strength > 0
    progress = part_of(progress, 1, 2)
    if not enlarger and with_prior and options.is_trained:
        progress("enlarging", 0)
        large = interpolated(denoised, scale)
    else:
        noisy = without_gaps(frame.pixels, frame.visible)
        enlarger = enlarger or Enlarger.of(noisy, 0, scale)
        large = enlarger.enlarge(noisy[context], denoised, context, with_prior, progress)
    if (blank := nan_pixels(clean.pixels)).any():
        large[blank.repeat(scale, axis=0).repeat(scale, axis=1)] = np.nan
    opponent.keep_grey(large, denoised)
    large = large[scaled(relative_to(area, context), scale)]
    return Clean(large if frame.pixels.ndim == 3 else large[..., 0], clean.stuck)


def enlarged_alpha(alpha: Array, scale: int) -> Array:
    area = scaled(whole(alpha.shape), scale)
    return to_dtype(enlarged(alpha.astype(float_type(alpha)), scale, area), alpha.dtype)


def without_gaps(pixels: Array, visible: Array | None) -> Array:
    """As floats (H, W, C), with what is transparent or NaN filled in from its surroundings."""
    floats = np.atleast_3d(pixels).astype(float_type(pixels), copy=False)
    known = ~nan_pixels(floats) if visible is None else visible & ~nan_pixels(floats)
    return floats if known.all() else painted_over(np.nan_to_num(floats), known)
