"""A whole burst: place each frame, measure the noise between frames, merge, and denoise."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from hashlib import sha1

import numpy as np

from qhcli.bursts.darkening import undo_darkening
from qhcli.bursts.merging import RobustMean
from qhcli.bursts.options import BurstOptions
from qhcli.bursts.placing import detail_of, place, sharp_frame, sharpness
from qhcli.bursts.settings import BURSTS
from qhcli.denoising.noise.clipping import Limits, as_clipped, undo_bias
from qhcli.denoising.noise.model import Noise
from qhcli.denoising.pipeline import measure_noise, remove_noise
from qhcli.frames.alignment.settings import ALIGNMENT
from qhcli.frames.alignment.summary import Summary
from qhcli.frames.corrections import check_side
from qhcli.frames.stack import Stack, common_rectangle
from qhcli.frames.units import Units
from qhcli.frames.view import Frame, Placement, View
from qhcli.runtime.areas import Area, whole
from qhcli.runtime.grids import smoothed
from qhcli.runtime.pixels import Array
from qhcli.runtime.progress import Progress, no_progress

REPEATS, UNLIKE = "it repeats another frame", "it is too unlike the reference"


@dataclass(frozen=True)
class Merged:
    """Frames as one picture that is still to be denoised. One frame alone is itself."""

    reference: int
    frame: Frame
    """The reference."""
    pixels: Array
    noise: Noise
    """Of one frame."""
    unclipped: Noise
    """As the reference alone shows it: differences show only what clipping has left."""
    area: Area
    """The part that is wanted."""
    counts: Array | None = None
    """How many frames each cell is worth, if any has more than one."""
    left_out: dict[int, str] = field(default_factory=dict)
    """With the reason for each."""

    def denoised(
        self,
        options: BurstOptions,
        area: Area,
        progress: Progress = no_progress,
    ) -> Array:
        """Floats in the frames' units, not rounded."""
        noise = self.noise.scaled(options.strength)
        if self.counts is None:
            return remove_noise(self.frame, noise, options, region=area, progress=progress)
        shares = self.counts**-0.5
        typical = float(np.sqrt(np.mean(shares**2)))
        banding = tuple(offsets / self.counts.mean() for offsets in noise.banding)
        left = replace(
            noise,
            sigma=noise.sigma * typical,
            levels=noise.levels * shares / typical,
            banding=banding,
        )
        mean = Frame(self.pixels, self.frame.alpha, self.frame.encoding.unclipped())
        result = remove_noise(mean, left, options, region=area, progress=progress)
        if (own := self.unclipped).sigma and own.is_white and options.method != "paper":
            # Averaging keeps the bias of clipping, but hides it from the denoiser.
            before, limits = (
                np.atleast_3d(self.frame.pixels[area]),
                Limits.of(self.frame.pixels, self.frame.encoding),
            )
            undo_bias(np.atleast_3d(result), before, own, limits, area)
        return result


def merge_burst(
    frames: Sequence[Frame],
    options: BurstOptions,
    progress: Progress = no_progress,
    sigmas: Array | None = None,
) -> Merged:
    """`frames` may decode a file each time that it is indexed: only a few are held at once.

    `sigmas` is a map (H, W) that takes the place of the one σ in the options.
    """
    reference = options.reference
    if reference is None and len(frames) > 1:
        progress("choosing the reference", 0)
        reference = sharp_frame(frames)
    stack = Stack.of(frames, reference, progress)
    frame = stack.read(stack.reference)
    if options.sigma is None:
        progress("measuring the noise", 0)
        noise = measure_noise(frame, options)
    else:
        noise = Noise.white(options.sigma if sigmas is None else sigmas, stack.shape)
    alone = Merged(stack.reference, frame, frame.pixels, noise, noise, whole(stack.shape))
    least_novelty = BURSTS.least_novelty * noise.sigma if options.sigma is None else 0
    return _merge(stack, alone, options, least_novelty) if len(frames) > 1 else alone


def _merge(stack: Stack, alone: Merged, options: BurstOptions, least_novelty: float) -> Merged:
    """A frame that brings less new noise than `least_novelty` is a copy that was saved again."""
    model = View(alone.frame, Placement())
    aligns = options.align and min(stack.shape[:2]) >= ALIGNMENT.smallest_side
    if aligns:
        check_side(max(stack.shape[:2]))
    summary = Summary.of(model) if aligns else None
    usual = summary.pyramid.units.span**2 * detail_of(summary.grey) if summary else np.ones(0)

    def load(index: int) -> tuple[View, bytes, float]:
        """The frame in its place, its digest, and how much shake leaves it to count."""
        frame, placement, steadiness = stack.read(index), Placement(), 1.0
        if summary:
            own = Summary.of(View(frame, placement))
            placement = place(summary, own, alone.noise.levels)
            gain = placement.exposure.contrast if placement.exposure else 1
            detail = (gain * own.pyramid.units.span) ** 2 * detail_of(own.grey)
            steadiness = min(BURSTS.sharper * sharpness(detail, usual), 1) ** 6
        return View(frame, placement, alone.frame, rings=True), _digest(frame), steadiness

    span = Units.of(model.source, model.visible).span
    mean = RobustMean(model.source, span, stack.count)
    noise = first = as_clipped(
        alone.noise, model.source, Limits.of(alone.pixels, alone.frame.encoding)
    )
    common, digests, left_out = np.ones(stack.shape[:2], bool), {_digest(alone.frame)}, {}
    is_measured = options.sigma is not None
    nearest_first = sorted(stack.placements, key=lambda index: abs(index - stack.reference))[1:]
    others = replace(stack, placements=dict.fromkeys(nearest_first, Placement()))
    for index, (view, digest, steadiness) in others.stream("merging", load):
        difference, found = mean.difference(view), noise
        # Until a frame has been taken, each is tried as the one that shows the noise.
        if not is_measured and steadiness > 0.5:
            found = _noise_between(model, view, difference * span, first, options)
            # Resampling weakens plain noise, which one frame shows well unless texture adds to it.
            most = found.sigma * (BURSTS.weakening if view.placement.motion else 1.1)
            if first.is_plain and 0 < first.sigma * np.median(first.levels) < most:
                found = first
        weights = mean.weigh(difference, view.visible, found)
        novelty = np.sqrt(np.mean(difference[::3, ::3] ** 2) / 2) * span
        if digest in digests or novelty < least_novelty:
            left_out[index] = REPEATS
        elif steadiness * weights.mean() < BURSTS.least_weight:
            left_out[index] = UNLIKE
        else:
            mean.add(difference, np.float32(steadiness) * weights)
            noise, is_measured = found, is_measured or steadiness > 0.5
            if view.visible is not None:
                common &= view.visible
        digests.add(digest)

    left_out = dict(sorted(left_out.items()))
    if len(left_out) == stack.count - 1:
        if least_novelty and len(digests) > 2 and UNLIKE not in left_out.values():
            return _merge(stack, alone, options, 0)  # no copies: texture has passed for noise
        return replace(alone, left_out=left_out)
    pixels, counts = mean.finish()
    if not noise.is_white:
        undo_darkening(pixels, model.source, counts)
    if model.visible is not None:  # what is hidden stays as it is
        pixels[~model.visible] = np.atleast_3d(alone.pixels)[~model.visible]
        common &= model.visible
    area = common_rectangle(common) if options.crop else alone.area
    pixels = pixels.reshape(alone.pixels.shape)
    return replace(alone, pixels=pixels, noise=noise, area=area, counts=counts, left_out=left_out)


def _noise_between(
    model: View, view: View, difference: Array, alone: Noise, options: BurstOptions
) -> Noise:
    """Measured in a picture with the frames' brightness and noise, but none of their texture."""
    difference *= 0.5**0.5
    probe = np.atleast_3d(
        smoothed(model.source.astype(np.result_type(model.source, np.float32)), 3)
    )
    probe += difference
    masks = [each.visible for each in (model, view) if each.visible is not None]
    visible = np.logical_and.reduce(masks) if masks else None
    frame = Frame(probe if probe.shape[2] > 1 else probe[..., 0], visible)
    noise = measure_noise(frame, options)
    if not noise.sigma:  # the estimator may doubt that there is any, but here we know
        noise = measure_noise(frame, replace(options, classical=True))
    if not noise.sigma:
        return alone
    most = BURSTS.most_noise * alone.sigma / noise.sigma * alone.levels if alone.sigma else np.inf
    return replace(noise.certain(), levels=np.minimum(noise.levels, most), banding=alone.banding)


def _digest(frame: Frame) -> bytes:
    return sha1(np.ascontiguousarray(frame.pixels[::7]).data, usedforsecurity=False).digest()
