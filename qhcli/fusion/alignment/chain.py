"""Where each frame lies, and how bright it is, beside the reference.

Distant frames share no sharp detail, so neighbours are matched and the results are chained outwards
from the reference.
"""

from dataclasses import dataclass, field, replace

import cv2
import numpy as np

from qhcli.fusion.alignment.photometry import match_exposure
from qhcli.fusion.alignment.registration import GaussianPyramid, register
from qhcli.fusion.alignment.settings import ALIGNMENT
from qhcli.fusion.stack.exposure import Exposure
from qhcli.fusion.stack.frames import Placement, View
from qhcli.fusion.stack.motion import Motion
from qhcli.fusion.stack.stack import Stack
from qhcli.fusion.stack.units import Units
from qhcli.runtime.pixels import Array


@dataclass(frozen=True)
class _Summary:
    """What alignment keeps of a frame."""

    pyramid: GaussianPyramid
    thumbnail: Array
    """In colour and in the frame's units, NaN where transparent or blown out."""
    scale: int
    """The frame's size over the thumbnail's."""
    brightest: float

    @classmethod
    def of(cls, view: View) -> "_Summary":
        units, pixels, scale = Units.of(view.source, view.visible), view.source, 1
        visible: Array | None = None if view.visible is None else view.visible.astype(np.float32)
        while pixels[..., 0].size > ALIGNMENT.most_pixels and min(pixels.shape[:2]) > 256:
            pixels, scale = np.atleast_3d(cv2.pyrDown(pixels)), 2 * scale
            visible = None if visible is None else cv2.pyrDown(visible)
        planes = list(units.planes(pixels))
        grey = np.clip(sum(planes[1:], planes[0]) / len(planes), -1, 3)  # no glint outvotes all
        pyramid = GaussianPyramid.of(grey, visible, scale, units)
        ceilings = np.array([plane.max() for plane in planes]) - ALIGNMENT.blown_margin
        while planes[0].size > ALIGNMENT.thumbnail_pixels and min(planes[0].shape) > 16:
            planes, scale = [cv2.pyrDown(plane) for plane in planes], 2 * scale
            visible = None if visible is None else cv2.pyrDown(visible)
        thumbnail = np.dstack(planes).astype(np.float64)
        thumbnail = np.where(thumbnail < ceilings, thumbnail * units.span + units.low, np.nan)
        if visible is not None:
            thumbnail[visible < 0.99] = np.nan
        return cls(pyramid, thumbnail, scale, float(view.source.max()))


@dataclass(frozen=True)
class _Link:
    """A frame's relation to the reference, and how well it matched its neighbour."""

    motion: Motion = field(default_factory=Motion)
    exposure: Exposure = field(default_factory=Exposure)
    jump: float = 0.0
    """How far the subject lies from where the neighbour has it, in pixels."""
    drift: float = 0.0
    """And from where the reference has it."""
    scatter: float = 0.0
    exposure_change: float = 0.0
    """In units of the difference that it leaves unexplained."""


def align(stack: Stack, may_move: bool) -> tuple[int, dict[int, Placement]]:
    """The reference, and a placement for each frame that matches it.

    If `may_move`, a reference that most frames do not match gives way to one nearby.
    """
    reference = stack.reference
    if min(stack.shape[:2]) < ALIGNMENT.smallest_side:
        return reference, dict(stack.placements)
    links = _chain(stack, reference)
    matched, best = set(links), reference
    for _ in range(ALIGNMENT.spare_references if may_move else 0):
        strays = [index for index in stack.placements if index not in matched]
        if len(strays) <= len(links):
            break
        candidate = min(strays, key=lambda index: abs(index - reference))
        rival = _chain(stack.part(1, 1), candidate)
        matched |= set(rival)
        if len(rival) > len(links):
            links, best = rival, candidate
    return best, _placements(links, stack.shape)


def _chain(stack: Stack, reference: int) -> dict[int, _Link]:
    order = [*range(reference, stack.count), *reversed(range(reference))]
    summaries = replace(stack, placements=dict.fromkeys(order, Placement())).stream(
        "aligning", lambda i: _Summary.of(stack.view(i))
    )
    anchor = previous = next(summaries)[1], _Link()
    links = {reference: anchor[1]}
    for index, summary in summaries:
        if index == reference - 1:
            previous = anchor
        if link := _extend(*previous, summary, anchor[0]):
            links[index], previous = link, (summary, link)
    return links


def _extend(neighbour: _Summary, link: _Link, frame: _Summary, anchor: _Summary) -> _Link | None:
    """The link of a frame, from that of its neighbour on the way to the reference, `anchor`."""
    fit = register(neighbour.pyramid, frame.pyramid)
    if fit is None:
        return None
    motion, subject = link.motion.then(fit.motion), anchor.pyramid.subject()
    jump, drift = fit.motion.mean_reach(*subject), motion.mean_reach(*subject)
    moved = frame.thumbnail
    if jump > ALIGNMENT.significance * fit.scatter:  # a false zoom would change the total light
        moved = np.atleast_3d(fit.motion.scaled(1 / frame.scale).undo(moved))
    step, residual = match_exposure(neighbour.thumbnail, moved, neighbour.pyramid.units.span)
    exposure = step.then(link.exposure)
    least = ALIGNMENT.least_exposure_change * max(x.pyramid.units.span for x in (frame, anchor))
    change = exposure.change(moved) / max(residual, least)
    if 0 < anchor.brightest <= frame.brightest:
        exposure = replace(exposure, highlights=(frame.brightest, anchor.brightest))
    return _Link(motion, exposure, jump, drift, fit.scatter, change)


def _placements(links: dict[int, _Link], shape: tuple[int, ...]) -> dict[int, Placement]:
    """Keep only the corrections that stand clear of what they leave unexplained.

    Anything less is not worth the resampling, which costs every pixel its exact value.
    """
    moves = _moves(list(links.values())[1:])
    return {
        index: Placement(
            link.motion if moves and link.motion.reach(shape) > ALIGNMENT.least_shift else None,
            link.exposure if link.exposure_change > 1 else None,
        )
        for index, link in sorted(links.items())
    }


def _moves(links: list[_Link]) -> bool:
    """Whether any frame jumps from its neighbour, or most frames drift from the reference.

    The ends of a deep stack are no witnesses of drift: there, spreading blur looks like a zoom.
    """
    if not links:
        return False
    jumps, drifts, scatters = np.array([(x.jump, x.drift, x.scatter) for x in links]).T
    usual = np.median(scatters)
    if (jumps > ALIGNMENT.significance * np.maximum(scatters, usual)).any():
        return True
    # The median frame of a steady drift has gone half the way, unless all are the reference's
    # neighbours.
    share = 0.5 if len(links) > 2 else 1
    return bool(np.median(drifts) > share * ALIGNMENT.significance * usual)
