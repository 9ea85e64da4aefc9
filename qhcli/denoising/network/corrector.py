"""The corrector: a small U-Net that sees what the QHOSVD removed, and gives back the picture."""

from collections import deque
from collections.abc import Iterator
from itertools import pairwise, product

import numpy as np

from qhcli.denoising import opponent
from qhcli.denoising.network.estimator import CameraNoise
from qhcli.denoising.network.inference import infer
from qhcli.runtime.areas import Area
from qhcli.runtime.pixels import Array
from qhcli.runtime.progress import Advance
from qhcli.runtime.threads import parallel_map

STRIDE = 8  # of the network's coarsest level
MARGIN = 32  # pixels around a tile that it is shown: farther ones hardly count
_TILE = 384  # larger ones are hardly faster, and each thread needs memory for one
_MIRRORS = (np.s_[:, :, :], np.s_[:, ::-1, ::-1], np.s_[:, ::-1, :], np.s_[:, :, ::-1])


def corrections(
    noisy: Array, estimate: Array, noise: CameraNoise, views: int, advance: Advance
) -> Iterator[tuple[Area, Array]]:
    """What to add to each tile of `estimate` (H, W, C): the mean over this many mirrored `views`.

    A tile comes only when its neighbours have been seen, so it may then be changed in place.
    """
    channels, (rows, columns) = noisy.shape[2], map(_spans, noisy.shape[:2])
    tiles = list(product(rows, columns))

    def correct_tile(tile: Area) -> Array:
        seen = tuple(slice(max(span.start - MARGIN, 0), span.stop + MARGIN) for span in tile)
        planes, sigmas = as_planes(noisy[seen], estimate[seen], noise)
        padding = [(0, 0), *((0, -side % STRIDE) for side in sigmas.shape)]
        planes = np.pad(planes, padding, "symmetric")
        total = sum(
            infer("corrector", planes=planes[mirror], statistics=noise.statistics)[mirror]
            for mirror in _MIRRORS[:views]
        )
        own = tuple(
            slice(a.start - b.start, a.stop - b.start) for a, b in zip(tile, seen, strict=True)
        )
        parts = np.moveaxis(np.asarray(total)[:channels, *own], 0, -1)
        axes = opponent.axes(channels).astype(np.float32)
        return np.asarray(parts @ axes * (sigmas[own][..., None] / views), estimate.dtype)

    waiting: deque[tuple[Area, Array]] = deque()
    for finished in zip(tiles, parallel_map(correct_tile, tiles), strict=True):
        waiting.append(finished)
        advance(1 / len(tiles))
        if len(waiting) > len(columns) + 1:  # its last neighbour is one down and one along
            yield waiting.popleft()
    yield from waiting


def as_planes(noisy: Array, estimate: Array, noise: CameraNoise) -> tuple[Array, Array]:
    """The network's view (8, H, W) of a picture, and the local σ (H, W) that is its unit.

    Three planes for what was removed, over σ, and three for the estimate, over its range, each as
    grey and colour parts; then σ over that range, and over the typical σ.
    """
    (darkest, brightest), channels = noise.extent, noisy.shape[2]
    span, axes = brightest - darkest, opponent.axes(channels)
    sigmas = noise.at(estimate @ np.full(channels, 1 / channels))
    planes = np.zeros((8, *sigmas.shape), np.float32)
    planes[:channels] = np.tensordot(axes, noisy - estimate, (1, 2)) / sigmas
    planes[3 : 3 + channels] = np.tensordot(axes / span, estimate - darkest, (1, 2))
    planes[6], planes[7] = sigmas / span, sigmas / noise.sigma
    return planes, sigmas


def _spans(length: int) -> list[slice]:
    """Even tiles that start on the network's grid."""
    count, cells = -(-length // _TILE), -(-length // STRIDE)
    edges = [min(cells * i // count * STRIDE, length) for i in range(count + 1)]
    return [slice(*pair) for pair in pairwise(edges)]
