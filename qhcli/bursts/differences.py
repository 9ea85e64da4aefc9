"""Measuring a burst's noise in the difference of two frames, which holds none of their texture."""

from dataclasses import replace

import numpy as np

from qhcli.bursts.merging import Difference
from qhcli.bursts.settings import BURSTS
from qhcli.colour.frame import Frame
from qhcli.colour.opponent import keep_grey
from qhcli.denoising.options import DenoiseOptions
from qhcli.denoising.pipeline import find_noise
from qhcli.frames.view import View
from qhcli.noise.model import Noise
from qhcli.runtime.areas import whole
from qhcli.runtime.grids import enlarged, smoothed


def noise_between(
    anchor: View, difference: Difference, span: float, alone: Noise, options: DenoiseOptions
) -> Noise:
    """The anchor's noise, which it `alone` shows only as an upper bound.

    It is measured in a smooth copy of the anchor, to which its share of the difference is added.
    """
    source = anchor.source.astype(np.result_type(anchor.source, np.float32))
    area = whole(source.shape)
    shares = enlarged(span / np.sqrt(1 + difference.noisiness), 2, area)
    probe = np.atleast_3d(smoothed(source, 3))
    probe += difference.pixels * shares[..., None]
    keep_grey(probe, anchor.source)
    visible = enlarged(difference.known.min(axis=2).astype(np.float32), 2, area) > 0.5
    if anchor.visible is not None:
        visible &= anchor.visible
    frame = Frame(probe if probe.shape[2] > 1 else probe[..., 0], visible)
    noise = find_noise(frame, options)
    if not noise.sigma:  # the estimator may doubt that there is any, but here we know
        noise = find_noise(frame, replace(options, classical=True))
    # A difference is symmetric, so it hides a long tail, and lacks what is fixed on the sensor.
    if not noise.sigma or (noise.is_plain and alone.has_dark_tail):
        return alone
    most = BURSTS.most_noise * alone.sigma / noise.sigma * alone.levels if alone.sigma else np.inf
    return replace(noise.certain(), levels=np.minimum(noise.levels, most), banding=alone.banding)
