"""The corrector: a U-Net that sees what the QHOSVD removed, and mends its estimate.

The polisher is the same network with other weights, for an estimate that has since been refined.
"""

from collections import deque

import cv2
import numpy as np

from qhcli.colour import opponent
from qhcli.denoising.noisy import Noisy
from qhcli.noise.model import OCTAVES, Noise, at_pixels
from qhcli.patches.transfer import NOISE_CELL
from qhcli.runtime.areas import Tile, tiles, whole
from qhcli.runtime.grids import reduced, smoothed
from qhcli.runtime.jit import inlined, kernel
from qhcli.runtime.networks import infer
from qhcli.runtime.pixels import Array
from qhcli.runtime.progress import Advance
from qhcli.runtime.scales import halve
from qhcli.runtime.threads import parallel_map

_TILE = 448, 448  # each thread needs memory for one
_MARGIN = 32
_BIASING = 0.03, 0.06  # of white: from noise that leaves the mean alone, to noise that shifts it
_MIRRORS = (np.s_[:, :], np.s_[::-1, ::-1], np.s_[::-1, :], np.s_[:, ::-1])


def correct(
    estimate: Array,
    noisy: Noisy,
    shares: Array,
    advance: Advance,
    views: int = 1,
    network: str = "corrector",
) -> None:
    """Mend `estimate` in place. It is opponent channels (H, W, C) in units of σ, with black at 0.

    Each channel gets its share of the network's change, which is the mean over some mirrored
    `views`.
    """
    mirrors = _MIRRORS[:views]
    white = noisy.units.span / noisy.noise.sigma
    pieces = tiles(estimate.shape, _TILE, _MARGIN, NOISE_CELL)
    across = sum(not tile.area[0].start for tile in pieces)

    def change_in(tile: Tile) -> Array | float:
        noise = noisy.noise.over(tile.seen)
        if not noise.chance.any():
            return 0.0
        seen = noisy.opponent(tile.seen)
        inputs, sigmas = describe(seen, estimate[tile.seen], noise, white)
        changes = (infer(network, *(x[mirror] for x in inputs))[mirror] for mirror in mirrors)
        change = sum(changes, next(changes))[..., : len(shares)] * sigmas
        change -= _needless_shift(change, noise.levels / white)
        change = change[: len(seen), : seen.shape[1]] * (shares / len(mirrors))
        return _no_larger(change, seen - estimate[tile.seen])[tile.inner]

    waiting: deque[tuple[Tile, Array | float]] = deque()
    for done, finished in enumerate(zip(pieces, parallel_map(change_in, pieces), strict=True), 1):
        waiting.append(finished)
        # A tile may change only when its last neighbour, one down and one along, has seen it.
        while len(waiting) > (across + 1) * (done < len(pieces)):
            tile, change = waiting.popleft()
            estimate[tile.area] += change
        advance(1 / len(pieces))


def _no_larger(change: Array, removed: Array) -> Array:
    """The change, weakened wherever it is larger than what the QHOSVD `removed` nearby.

    That removes little of a texture which is far above the noise, and the network, which has met
    few such, might take it for noise.
    """
    own, most = (
        smoothed(np.atleast_3d(reduced(np.square(each), NOISE_CELL)).sum(axis=2), 1)
        for each in (change, removed)
    )
    if (own <= most).all():
        return change
    shares = np.sqrt(np.minimum(most / (own + np.float32(1e-20)), 1))
    return np.asarray(change * at_pixels(shares, whole(change.shape)))


def _needless_shift(change: Array, levels: Array) -> Array:
    """The part of the change's local mean that must not be made.

    Only a colour camera's strong noise biases the mean. So elsewhere the mean is kept: faint noise
    gets no colour cast, and a microscope's intensities stay true.
    """
    share = np.interp(levels, _BIASING, [1, 0 if change.shape[2] == 3 else 1])
    means = np.atleast_3d(smoothed(reduced(change, NOISE_CELL), 1)) * share[..., None].astype(
        np.float32
    )
    return np.atleast_3d(cv2.resize(means, change.shape[1::-1]))


def describe(
    noisy: Array, estimate: Array, noise: Noise, white: float
) -> tuple[list[Array], Array]:
    """The network's inputs for pixels, for squares of 2 and of 4, and for cells; and their unit.

    They are what was removed and the estimate's Laplacian pyramid, over the local σ; how near the
    estimate is to clipping; and all that the estimator found.
    """
    height, width, channels = noisy.shape
    if height % NOISE_CELL or width % NOISE_CELL:
        padding = [(0, -height % NOISE_CELL), (0, -width % NOISE_CELL), (0, 0)]
        noisy, estimate = (np.pad(each, padding, "symmetric") for each in (noisy, estimate))
    pyramid, sigmas = [estimate], [at_pixels(np.maximum(noise.levels, 1e-3), whole(noisy.shape))]
    for _ in range(3):
        pyramid.append(halve(pyramid[-1]))
        sigmas.append(halve(sigmas[-1]))
    smooth = [cv2.resize(level, None, fx=2, fy=2) for level in pyramid[1:]]
    smooth.append(cv2.GaussianBlur(pyramid[-1], (5, 5), 1.5))

    pixels = np.empty((*noisy.shape[:2], 6), np.float32)
    inputs = [pixels, *(np.empty((*level.shape[:2], 3), np.float32) for level in pyramid[1:])]
    _compress(noisy, estimate, sigmas[0], 0.8, pixels, 3)
    for scale, out in enumerate(inputs):
        _compress(pyramid[scale], np.atleast_3d(smooth[scale]), sigmas[scale], 1.0, out, 0)

    def nearness(scale: int, limit: float) -> Array:
        colour = np.broadcast_to(opponent.from_opponent(pyramid[scale]), inputs[scale].shape)
        return np.asarray(2 / (2 + np.abs(colour - np.float32(limit)) / sigmas[scale]))

    spectrum = np.zeros((OCTAVES, 3), np.float32)
    spectrum[:, :channels] = np.log(noise.spectrum + 0.02)
    cells = noise.chance.shape
    found = [
        nearness(3, white),
        np.broadcast_to(opponent.from_opponent(pyramid[3]) / white, inputs[3].shape).clip(-1, 2),
        np.broadcast_to(spectrum.ravel(), (*cells, spectrum.size)),
        np.log(np.clip(sigmas[3] / white, 1e-3, 0.3)) / 2 + 2,
        2 * (1 - noise.chance),
        np.full(cells, channels == 1),
        np.full(cells, min(5 * noise.doubt, 3)),
        np.full(cells, noise.additive),
    ]
    inputs[2] = np.dstack([inputs[2], 2 * nearness(2, 0)])
    inputs[3] = np.dstack([inputs[3], *found])
    return inputs, sigmas[0]


@kernel
def _compress(a: Array, b: Array, sigmas: Array, gain: float, out: Array, first: int) -> None:
    """Three channels of `out` become gain·(a − b)/σ, softly limited; or one does, and two are 0."""
    for y in range(len(out)):
        for x in range(out.shape[1]):
            per_sigma = np.float32(gain) / sigmas[y, x, 0]
            for c in range(3):
                value = (a[y, x, c] - b[y, x, c]) * per_sigma if c < a.shape[2] else np.float32(0)
                out[y, x, first + c] = _limited(value)


@inlined
def _limited(value: np.float32) -> np.float32:
    return value / (np.float32(1) + abs(value) * np.float32(1 / 6))
