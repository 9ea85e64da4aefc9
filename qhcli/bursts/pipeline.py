"""A whole burst: survey it, place and merge each frame, and denoise the mean."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from hashlib import sha1
from typing import NamedTuple

import numpy as np

from qhcli.bursts.brackets import STEP, clipped
from qhcli.bursts.darkening import undo_darkening
from qhcli.bursts.differences import anchor_noise, noise_left
from qhcli.bursts.merging import Difference, RobustMean
from qhcli.bursts.options import BurstOptions
from qhcli.bursts.placing import Placed
from qhcli.bursts.settings import BURSTS
from qhcli.bursts.survey import Survey
from qhcli.colour.frame import Frame
from qhcli.colour.opponent import keep_grey
from qhcli.colour.units import Units
from qhcli.denoising.options import DenoiseOptions
from qhcli.denoising.pipeline import Clean, find_noise, remove_noise
from qhcli.enlarging.pipeline import Enlarger, Look, without_gaps
from qhcli.frames.stack import Stack, common_rectangle
from qhcli.frames.view import Placement, View
from qhcli.noise.clipping import Limits, as_clipped, undo_bias
from qhcli.noise.model import Noise
from qhcli.runtime.areas import Area, whole
from qhcli.runtime.pixels import Array
from qhcli.runtime.progress import Progress, no_progress
from qhcli.runtime.spool import Spool

REPEATS, UNLIKE = "it repeats another frame", "it is too unlike the reference"
BLURRED = "it is much more blurred than the reference"


@dataclass(frozen=True)
class Merged:
    """Frames as one picture that is still to be denoised."""

    reference: int
    frame: Frame
    """The reference."""
    pixels: Array
    noise: Noise
    """The noise of one frame."""
    unclipped: Noise
    """The noise before clipping, from the reference alone: differences show only what is left."""
    area: Area
    """The part that is wanted."""
    counts: Array | None = None
    """How many frames each noise cell is worth; None if nothing was merged."""
    left: Noise | None = None
    """The noise that merging has left, if anything was merged."""
    left_out: dict[int, str] = field(default_factory=dict)
    """The reason for each frame that was not used."""
    hot_pixels: int = 0
    """How many hot and cold pixels the scene's motion showed."""
    keeps_points: bool = False
    """Whether it moved enough to show them all, so that every point that is left is the scene's."""
    enlarger: Enlarger | None = None
    """With the sums of a burst's samples, if it is to be enlarged."""

    def denoised(self, options: DenoiseOptions, area: Area, progress: Progress) -> Clean:
        """An area of the mean, without the noise that merging has left in it."""
        if self.left is None:
            return remove_noise(self.frame, self.noise, options, area, progress)
        if self.keeps_points:
            options = replace(options, keep_hot_pixels=True)
        mean = Frame(self.pixels, self.frame.alpha, self.frame.encoding.unclipped())
        clean = remove_noise(mean, self.left, options, area, progress)
        if self.unclipped.sigma and self.unclipped.is_white and options.method != "paper":
            # Averaging keeps the bias of clipping, but hides it from the denoiser.
            before = np.atleast_3d(self.frame.pixels[area])
            limits = Limits.of(self.frame.pixels, self.frame.encoding)
            undo_bias(np.atleast_3d(clean.pixels), before, self.unclipped, limits, area)
        return clean


def merge_burst(
    frames: Sequence[Frame], options: BurstOptions, progress: Progress = no_progress
) -> Merged:
    """`frames` may decode a file each time that it is indexed: only a few are held at once."""

    def alone(index: int, frame: Frame) -> Merged:
        noise = find_noise(frame, options, progress)
        return Merged(index, frame, frame.pixels, noise, noise, whole(frame.pixels.shape))

    stack = Stack.of(frames, options.reference, progress)
    measured = lru_cache(1)(lambda index: alone(index, stack.read(index)))
    if options.sigma == 0:  # without noise, no other frame could agree with the reference
        return measured(stack.reference)
    survey = Survey.of(stack.part(0, 0.3), lambda index: measured(index).noise.levels, options)
    stack = replace(survey.stack, progress=progress)
    single = measured(stack.reference)
    merger = _Merger(survey, single, options)
    merger.add_all(stack.part(0.5, 1), finds_copies=options.sigma is None)
    if merger.found_only_copies:  # which no burst is: the reference's texture has passed for noise
        merger = _Merger(survey, single, options)
        merger.add_all(stack.part(1, 1), finds_copies=False)
    return merger.finish(stack.part(1, 1))


class _Arrival(NamedTuple):
    """A frame that is ready to be judged."""

    placed: Placed
    visible: Array | None
    difference: Difference
    digest: bytes


class _Merger:
    """Judges each frame against the anchor, and adds it to the mean or notes why it is left out."""

    def __init__(self, survey: Survey, alone: Merged, options: BurstOptions) -> None:
        self._survey, self._alone, self._options = survey, alone, options
        patched = survey.anchor(options.moving == "remove")
        self._anchor, self._encoding = View(patched, Placement()), patched.encoding
        pixels, visible = self._anchor.source, self._anchor.visible
        self._span, step = Units.of(pixels, visible).span, float(alone.pixels.dtype == np.uint8)
        self._mean = RobustMean(pixels, self._span, step, survey.stack.count)
        self._noise = as_clipped(alone.noise, pixels, Limits.of(alone.pixels, alone.frame.encoding))
        self._is_measured = options.sigma is not None
        self._common = np.ones(pixels.shape[:2], bool) if visible is None else visible.copy()
        self._digests = {_digest(survey.faults.removed(alone.frame))}
        self._left_out: dict[int, str] = {}
        self._used = Spool[tuple[Placement, Array]]()
        """For enlarging: each merged frame's placement and weights."""

    def add_all(self, stack: Stack, finds_copies: bool) -> None:
        """With `finds_copies`, a frame that brings too little new noise counts as a repeat."""
        least_novelty = BURSTS.least_novelty * self._alone.noise.sigma * finds_copies
        order = self._survey.order(measures=not self._is_measured)
        for index, arrival in stack.only(order).stream("merging", self._load):
            is_copy = self._span * arrival.difference.size() < least_novelty
            is_repeat = is_copy or arrival.digest in self._digests
            if why := REPEATS if is_repeat else self._add(index, arrival):
                self._left_out[index] = why
            self._digests.add(arrival.digest)

    @property
    def found_only_copies(self) -> bool:
        repeats = sum(why == REPEATS for why in self._left_out.values())
        return len(self._digests) > 2 and repeats == self._survey.stack.count - 1

    def finish(self, stack: Stack) -> Merged:
        alone, anchor, options = self._alone, self._anchor, self._options
        alone = replace(alone, left_out=dict(sorted(self._left_out.items())))
        if len(alone.left_out) == stack.count - 1:
            return alone
        pixels, counts = self._mean.finish()
        if not self._noise.is_white:
            undo_darkening(pixels, anchor.source, counts)
        keep_grey(pixels, anchor.source)
        if anchor.visible is not None:  # what is hidden stays as it is
            pixels[~anchor.visible] = np.atleast_3d(alone.pixels)[~anchor.visible]
        enlarger, survey = None, self._survey
        if options.scale > 1:
            shown = without_gaps(pixels, anchor.visible)
            enlarger = Enlarger.of(shown, self._noise.sigma, options.scale)
            enlarger = enlarger.with_frames(shown, lambda: self._looks(stack))
        mean = Frame(
            pixels.reshape(alone.pixels.shape), alone.frame.alpha, self._encoding.unclipped()
        )
        return replace(
            alone,
            frame=replace(alone.frame, known_encoding=self._encoding),
            pixels=mean.pixels,
            noise=self._noise,
            area=common_rectangle(self._common) if options.crop else alone.area,
            counts=counts,
            left=noise_left(mean, self._noise, counts, options),
            hot_pixels=len(survey.flashes.hot_pixels),
            keeps_points=survey.scene_moves,
            enlarger=enlarger,
        )

    def _load(self, index: int) -> _Arrival:
        frame = self._survey.read(index)
        placed = self._survey.placed.get(index) or self._survey.placer(frame)
        view = View(frame, placed.placement, rings=True)
        lost = clipped(frame, placed.placement) if placed.brightening < 1 / STEP else None
        return _Arrival(placed, view.visible, self._mean.difference(view, lost), _digest(frame))

    def _add(self, index: int, arrival: _Arrival) -> str | None:
        """Add a frame, or say why not."""
        placed, visible, difference, _ = arrival
        noise, is_known = self._noise, difference.known.any(axis=2)
        if not is_known.any():
            return UNLIKE
        # Until a steady frame has been taken, each is tried as the one that shows the noise.
        if measures := not self._is_measured and placed.is_steady:
            found = anchor_noise(
                self._anchor, difference, self._span, noise, self._options.is_trained
            )
            # Resampling weakens plain noise, which one frame shows well unless texture adds to it.
            most = BURSTS.weakening if placed.placement.motion else 1
            if not (noise.is_additive and found.sigma < noise.sigma < most * found.sigma):
                noise = found
        # Enlarging draws on aliasing, and no frame is left out for it.
        agreement = self._mean.agreement(difference, noise, lenient=self._options.scale > 1)
        if agreement[is_known].mean() < BURSTS.least_agreement:
            at_best = self._mean.agreement(difference, noise, lenient=placed.is_matched)
            if at_best[is_known].mean() < BURSTS.least_agreement:
                return UNLIKE
        if placed.steadiness < BURSTS.least_steadiness:
            return BLURRED
        weights = self._mean.add(difference, np.float32(placed.steadiness) * agreement)
        self._noise, self._is_measured = noise, self._is_measured or measures
        if self._options.scale > 1:
            self._used[index] = placed.placement, weights.min(axis=2).astype(np.float16)
        if visible is not None:
            self._common &= visible
        return None

    def _looks(self, stack: Stack) -> Iterator[Look]:
        yield Look(self._anchor.source)
        indices = [index for index in self._survey.order() if index in self._used]
        for index, frame in stack.only(indices).stream("sampling", self._survey.read):
            yield Look(View(frame, Placement()).source, *self._used[index])


def _digest(frame: Frame) -> bytes:
    return sha1(np.ascontiguousarray(frame.pixels).data, usedforsecurity=False).digest()
