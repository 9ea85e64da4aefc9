"""Choosing, place by place, between a plane denoised alone and one denoised with its neighbours.

Pictures are (H, W, C) in units of σ, and `levels` (H, W, 1) is the noise at each of their pixels.
"""

import cv2
import numpy as np

from qhcli.runtime.grids import smoothed
from qhcli.runtime.pixels import Array

# For each band of detail: the σ of the blur that removes it, and the variance that it keeps of the
# little noise that is left in a denoised plane.
_BANDS = (1, 0.035), (2, 0.002), (4, 0.0005)
_UNLIKE = 0.5  # the `unlikeness` at which each of the two counts for half
_EVENT_WIDTHS = 8, 4, 2, 1  # pixels: the σs of the events that are looked for
_CHANGE_WINDOWS = 10, 3  # pixels: the σs over which a change is fitted
_EVIDENT = 4.3, 5.3  # standard deviations, between which an event comes to be believed


def where_alike(alone: Array, neighbours: list[Array], joint: Array, levels: Array) -> Array:
    """The `joint` estimate where the `neighbours` have this plane's detail, and else the lone one.

    With d a band of the lone estimate, and n the same of a neighbour's:

        unlikeness = ⟨(d − n)²⟩ / ⟨d² + n² + 2·noise⟩,   which is 0 for copies and 1 for strangers.
    """
    planes = np.array([alone, *neighbours, joint - alone])
    result = alone.copy()
    for blur, noise in _BANDS:
        smooth = np.array([_blurred(plane, blur) for plane in planes])
        bands = planes - smooth
        unlike = np.square(bands[0] - bands[1:-1]).mean(axis=0)
        energy = bands[0] ** 2 + np.square(bands[1:-1]).mean(axis=0) + 2 * noise * levels**2
        unlike, energy = (_blurred(x.mean(axis=2), 3 * blur + 2) for x in (unlike, energy))
        share = 1 / (1 + (unlike / (_UNLIKE * energy + 1e-12)) ** 4)
        result += share * bands[-1]
        planes = smooth
    return np.asarray(result + share * planes[-1])


def with_events(estimate: Array, alone: Array, noisy: Array, levels: Array) -> Array:
    """Give a plane back what only it shows: a flash, or a thing that passes.

    Where more was removed than noise could be, the lone estimate is taken, and what even that
    lacks at the event's own scale is added.
    """
    removed = (noisy - estimate).mean(axis=2) / levels[..., 0]
    shares = {width: _evident(removed, width, noisy.shape[2]) for width in _EVENT_WIDTHS}
    result = estimate + np.max(list(shares.values()), axis=0) * (alone - estimate)
    for width, share in shares.items():
        result += share * _blurred(noisy - result, width / 2)
    return np.asarray(result)


def with_changes(estimate: Array, neighbours: list[Array], noisy: Array, levels: Array) -> Array:
    """Bring a plane's evident changes from its neighbours back to their full height.

    Shrinkage keeps the shape e of such a change, but not all of it. So e is fitted to what was
    removed, and that much is added:  e·⟨removed·e⟩/⟨e²⟩.
    """
    # Only a peak in time counts, and only beyond what the neighbours differ by themselves.
    low, high = np.min(neighbours, axis=0), np.max(neighbours, axis=0)
    spread = _blurred(high - low, 2)
    change = estimate - estimate.clip(low - spread, high + spread)
    for window in _CHANGE_WINDOWS:
        shape = _blurred(change, window / 5)
        energy, shared = (
            _blurred((shape * x / levels**2).sum(axis=2), window) for x in (shape, noisy - estimate)
        )
        size = np.sqrt(2 * np.pi * energy) * window  # in standard deviations, in all
        share = np.interp(size, _EVIDENT, (0, 1)) * np.clip(shared / (energy + 1e-12), 0, 1)
        estimate = estimate + share.astype(np.float32) * shape
    return estimate


def _evident(removed: Array, width: int, channels: int) -> Array:
    """(H, W, 1): from 0 to 1, around the places where an event of this width was removed."""
    sizes = np.abs(smoothed(removed, width))
    # Correlated noise keeps more under a blur than white noise, and a blank area keeps none.
    white = 1 / (2 * np.sqrt(np.pi * channels) * width)
    scores = sizes / max(1.48 * float(np.median(sizes[::2, ::2])), white)
    evident = np.interp(scores, _EVIDENT, (0, 1)).astype(np.float32)
    return _blurred(cv2.dilate(evident, np.ones((4 * width + 1,) * 2)), width / 2)


def _blurred(image: Array, sigma: float) -> Array:
    return np.atleast_3d(smoothed(image, sigma))
