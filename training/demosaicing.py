"""Five ways from a Bayer mosaic, red first, to colour. `sites` (H, W, 3) marks what it sampled."""

import cv2
import numpy as np

from qhcli.colour.demosaicing import interpolated
from qhcli.colour.stabilising import inverse_root, root
from qhcli.runtime.pixels import Array
from training.filters import blur

DEMOSAICERS = "bilinear", "gradients", "differences", "edges", "ours"

_TENT = np.outer([1, 2, 1], [1, 2, 1]).astype(np.float32) / 4
_CROSS = np.array([[0, 1, 0], [1, 4, 1], [0, 1, 0]], np.float32) / 4
# The top left quarters of the filters of Malvar, He and Cutler (2004), times 8.
_GREEN, _ALONG_ROW, _DIAGONAL = (
    np.pad(np.array(quarter, np.float32) / 8, (0, 2), "reflect")
    for quarter in (
        [[0, 0, -1], [0, 0, 2], [-1, 2, 4]],
        [[0, 0, 0.5], [0, -1, 0], [-1, 4, 5]],
        [[0, 0, -1.5], [0, 2, 0], [-1.5, 0, 6]],
    )
)


def demosaic(raw: Array, sites: Array, kind: str, guide: Array) -> Array:
    """Bilinear; by gradients; by colour differences; along `guide`'s edges; or as we do."""
    if kind == "ours":
        return inverse_root(interpolated(root(np.float32(raw)), sites.argmax(axis=2)))
    if kind == "gradients":
        return _gradient_corrected(raw, sites)
    green = cv2.filter2D(raw * sites[..., 1], -1, _CROSS)
    if kind != "bilinear":
        row = np.array([[-1, 2, 2, 2, -1]], np.float32) / 4
        share: Array | float = 0.5
        if kind == "edges":
            slope = np.array([[-1, 0, 1]], np.float32)
            across, down = (blur(cv2.filter2D(guide, -1, k) ** 2, 0.8) for k in (slope, slope.T))
            share = (down**2 + 1e-20) / (across**2 + down**2 + 2e-20)
        between = share * cv2.filter2D(raw, -1, row) + (1 - share) * cv2.filter2D(raw, -1, row.T)
        green = np.where(sites[..., 1], raw, between)
    base = 0 * green if kind == "bilinear" else green
    red, blue = (base + cv2.filter2D((raw - base) * sites[..., c], -1, _TENT) for c in (0, 2))
    return cv2.merge([red, green, blue])


def _gradient_corrected(raw: Array, sites: Array) -> Array:
    kernels = _GREEN, _ALONG_ROW, _ALONG_ROW.T, _DIAGONAL
    green, across, down, diagonal = (cv2.filter2D(raw, -1, kernel) for kernel in kernels)
    red, blue = raw.copy(), raw.copy()
    red[::2, 1::2], blue[::2, 1::2] = across[::2, 1::2], down[::2, 1::2]
    red[1::2, ::2], blue[1::2, ::2] = down[1::2, ::2], across[1::2, ::2]
    red[1::2, 1::2], blue[::2, ::2] = diagonal[1::2, 1::2], diagonal[::2, ::2]
    return cv2.merge([red, np.where(sites[..., 1], raw, green), blue])
