"""Measuring noise in what differs between pictures of one scene, where its texture cancels."""

import numpy as np

from qhcli.colour.frame import Frame
from qhcli.colour.opponent import keep_grey
from qhcli.noise.blanks import blank_pixels
from qhcli.noise.measuring import measure_noise
from qhcli.noise.model import Noise
from qhcli.runtime.grids import smoothed
from qhcli.runtime.pixels import Array

_BLUR = 3  # pixels: leaves a scene its brightness, but none of its noise


def noise_between(scene: Array, difference: Array, visible: Array | None, trained: bool) -> Noise:
    """The noise in a `difference` of pictures, which is scaled to have the noise of one of them.

    It is measured on top of a smooth copy of the `scene`, so that it can follow the brightness, and
    so that whatever has moved looks like a picture, and not like noise. Both arrays are (H, W, C).
    """
    probe = np.atleast_3d(smoothed(scene.astype(np.result_type(scene, np.float32)), _BLUR))
    probe += difference
    keep_grey(probe, scene)
    if (is_same := blank_pixels(difference)) is not None:
        visible = ~is_same if visible is None else visible & ~is_same
    return measure_noise(
        Frame(probe if probe.shape[2] > 1 else probe[..., 0], visible), trained=trained
    )
