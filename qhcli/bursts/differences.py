"""A burst's noise: that of one frame, and what merging leaves of it."""

from dataclasses import replace
from functools import partial

import numpy as np

from qhcli.bursts.merging import Difference
from qhcli.bursts.settings import BURSTS
from qhcli.colour.frame import Frame
from qhcli.denoising.options import DenoiseOptions
from qhcli.denoising.pipeline import find_noise
from qhcli.frames.view import View
from qhcli.noise.differences import noise_between
from qhcli.noise.model import Noise
from qhcli.runtime.areas import whole
from qhcli.runtime.grids import enlarged
from qhcli.runtime.pixels import Array


def anchor_noise(
    anchor: View, difference: Difference, span: float, alone: Noise, trained: bool
) -> Noise:
    """The anchor's noise, from its share of a difference. `alone` is what it shows by itself."""
    area = whole(anchor.source.shape)
    shares = enlarged(span / np.sqrt(1 + difference.noisiness), 2, area)
    visible = enlarged(difference.known.min(axis=2).astype(np.float32), 2, area) > 0.5
    if anchor.visible is not None:
        visible &= anchor.visible
    measure = partial(noise_between, anchor.source, difference.pixels * shares[..., None], visible)
    noise = measure(trained)
    if not noise.sigma:  # the estimator may doubt that there is any, but here we know
        noise = measure(trained=False)
    # A difference is symmetric, so it hides a long tail.
    if not noise.sigma or (noise.is_additive and alone.has_dark_tail):
        return alone
    return replace(noise.certain(), banding=alone.banding)


def noise_left(mean: Frame, noise: Noise, counts: Array, options: DenoiseOptions) -> Noise:
    """The noise in a mean of frames, each cell of which is worth `counts` frames with this noise.

    A mean in colour shows its noise well. If it shows less, as resampling and long exposures
    make it do, the two readings are averaged.

    Compression makes frames share their noise, which then does not average out. So if the noise is
    not white and the mean shows clearly more, that is believed. More than one frame's is texture.
    """
    shares = counts**-0.5
    typical = float(np.sqrt(np.mean(shares**2)))
    left = replace(
        noise,
        sigma=noise.sigma * typical,
        levels=noise.levels * shares / typical,
        banding=tuple(offsets / counts.mean() for offsets in noise.banding),
    )
    if options.sigma is not None or not left.sigma:
        return left
    shown = find_noise(mean, options)
    if mean.pixels.ndim == 3 and 0 < _middling(shown) < _middling(left):
        merged = 1 - 1 / counts.clip(1)  # where the anchor stands alone, its noise is known
        factors = (_middling(shown) / _middling(left)) ** (merged / 2)
        typical = float(np.sqrt(np.mean(factors**2)))
        return replace(left, sigma=left.sigma * typical, levels=left.levels * factors / typical)
    if noise.is_white or not BURSTS.shared * _middling(left) < _middling(shown) < _middling(noise):
        return left
    levels = np.maximum(shown.levels, left.levels * left.sigma / shown.sigma)
    return replace(shown.certain(), levels=levels)


def _middling(noise: Noise) -> float:
    """The σ in the middle octaves, where a camera's noise is strongest."""
    return noise.sigma * float(noise.spectrum[1:4].mean())
