"""One Gauss-Newton step towards the motion between two frames.

Each block of the picture is explained, with m = (fixed + moved)/2, as

    fixed − moved ≈ offset + gain·m + blur·∇²m + glow·|∇m|²/m + shift·∇m.

The first four unknowns are the block's own and are eliminated, so that neither exposure nor focus
passes for motion. (Glow is what blur adds in gamma-coded pixels: bright areas grow.) The shifts of
all blocks are then fitted by one similarity, or by a smooth flow.
"""

from itertools import product
from typing import NamedTuple

import cv2
import numpy as np

from qhcli.frames.motion import Motion
from qhcli.runtime.jit import inlined, kernel
from qhcli.runtime.lanes import Vector, loader, store, where
from qhcli.runtime.pixels import Array

_NUISANCES, _TERMS = 4, 7
_FAINT = 0.02**2  # a block with less variance than this is too plain to show a mismatch
_DOUBT = 0.3  # the structure, in its weaker direction, at which a block is half believed
_BLOCK = 8  # a block's side is a multiple of this
load = loader(_BLOCK)


class Blocks(NamedTuple):
    """The normal equations, structure·shift = pull, of a grid of blocks; 0 where one is unknown."""

    y: Array
    x: Array
    """The y and x of the blocks' centres."""
    structure: Array
    """(rows, columns, 2, 2), for shifts along x and y."""
    pull: Array
    """(rows, columns, 2, 1)."""
    mismatch: Array
    """What neither focus nor light explains of a block, over its contrast: 4 if it is unrelated."""

    def scaled(self, scale: float) -> "Blocks":
        """The same, in pictures `scale` times as large."""
        return self._replace(y=self.y * scale, x=self.x * scale, pull=self.pull * scale)

    def less(self, shifts: Array) -> "Blocks":
        """What is left to explain after these shifts (rows, columns, 2)."""
        return self._replace(pull=self.pull - self.structure @ shifts[..., None])

    def own_shifts(self) -> Array:
        """The shift (rows, columns, 2) that each block asks for; near 0 where it has no detail."""
        certainty = np.maximum(np.linalg.eigvalsh(self.structure)[..., :1], 0)
        belief: Array = certainty / (certainty + _DOUBT)
        return np.asarray(belief * _solve(self.structure, self.pull)[..., 0])

    def scatter(self) -> float:
        """The root mean square of the blocks' own shifts, in pixels."""
        unexplained = max((self.pull * _solve(self.structure, self.pull)).sum(), 0)
        certainty = np.abs(self.structure.diagonal(0, -2, -1)).sum()
        return float(np.sqrt(2 * unexplained / (certainty + 1e-9)))


def compare_blocks(fixed: Array, moved: Array, blurs: tuple[float, ...] = ()) -> Blocks:
    """The blocks' equations for two pictures. A block counts for less the worse it fits.

    Where one picture is much the sharper, the model holds only after blurring it: each block takes
    whichever of `blurs` fits best.
    """
    side = _BLOCK * int(np.clip(min(fixed.shape) // 64, 1, 3))
    moments = block_moments(fixed, moved, side)

    def blurring(trial: tuple[float, bool]) -> Array:
        sigma, first = trial
        soft = cv2.GaussianBlur(fixed if first else moved, (2 * round(3 * sigma) + 1,) * 2, sigma)
        return block_moments(soft, moved, side) if first else block_moments(fixed, soft, side)

    for rival in map(blurring, product(blurs, (True, False))):
        as_full = rival[..., 0, 0] > 0.9 * moments[..., 0, 0]
        better = as_full & (rival[..., -1, -1] < moments[..., -1, -1])
        moments[better] = rival[better]
    is_known = moments[..., 0, 0] > side**2 / 2
    blocks = moments[..., _NUISANCES:, _NUISANCES:] * is_known[..., None, None]
    misfit = np.maximum(blocks[..., 2, 2], 0)
    known = misfit[is_known] if is_known.sum() >= 3 else np.array([np.inf])
    usual = np.median(known) + 5e-3 * known.mean() + 5e-9
    blocks /= (misfit + 0.2 * usual)[..., None, None]
    contrast = np.abs(moments[..., 1, 1]) + 10 * usual + _FAINT * side**2
    y, x = (np.arange(count) * side + (side + 1) / 2 for count in is_known.shape)
    return Blocks(y, x, blocks[..., :2, :2], blocks[..., :2, 2:], misfit / contrast)


def motion_step(blocks: Blocks, shape: tuple[int, ...]) -> Motion:
    """The similarity that best explains the shifts of a picture's blocks."""
    # The unknowns are all in pixels: a shift, and the zoom and turn that the corners feel.
    centre = complex(shape[1], shape[0]) / 2
    z = (blocks.x + 1j * blocks.y[:, None] - centre).ravel() / abs(centre)
    effect = np.stack([z**0, 1j * z**0, z, 1j * z], axis=1)
    jacobian = np.stack([effect.real, effect.imag], axis=1)
    hessian = (jacobian.mT @ blocks.structure.reshape(-1, 2, 2) @ jacobian).sum(0)
    gradient = (jacobian.mT @ blocks.pull.reshape(-1, 2, 1)).sum(0)
    dx, dy, zoom, turn = _solve(hessian, gradient).ravel()
    change = complex(zoom, turn) / abs(centre)
    return Motion(1 + change, complex(dx, dy) - change * centre)


def _solve(matrix: Array, vector: Array) -> Array:
    """A damped solution, because stripes say nothing about motion along them."""
    damping = 2e-3 * np.abs(matrix.diagonal(0, -2, -1)).sum(-1)[..., None, None] + 1e-6
    return np.linalg.solve(matrix + damping * np.eye(matrix.shape[-1]), vector)


@kernel
def block_moments(fixed: Array, moved: Array, side: int) -> Array:
    """Each block's Gram matrix of the model's terms and fixed − moved, skipping NaN.

    The last three rows and columns are what is left once the nuisances are eliminated. The pictures
    are smooth, so in a large block every second row stands for two.
    """
    height, breadth = fixed.shape
    moments = np.empty(((height - 2) // side, (breadth - 2) // side, _TERMS, _TERMS))
    step = 2 if side > _BLOCK else 1
    terms = np.empty((_TERMS, side * side // step), np.float32)
    for row in range(moments.shape[0]):
        for column in range(moments.shape[1]):
            for y in range(side // step):
                for x in range(0, side, _BLOCK):
                    values = _terms(fixed, moved, row * side + step * y + 1, column * side + x + 1)
                    for i in range(_TERMS):
                        store(terms, (i, y * side + x), values[i])
            gram = moments[row, column]
            for i in range(_TERMS):
                for j in range(i + 1):
                    total = np.float32(0)
                    for n in range(terms.shape[1]):
                        total += terms[i, n] * terms[j, n]
                    gram[i, j] = gram[j, i] = step * total
            for k in range(_NUISANCES):
                pivot = gram[k, k] + 3e-7 * side**2
                for i in range(k + 1, _TERMS):
                    for j in range(k + 1, _TERMS):
                        gram[i, j] -= gram[i, k] * gram[k, j] / pivot
    return moments


@inlined
def _terms(fixed: Array, moved: Array, y: int, x: int) -> tuple[Vector, ...]:
    m = _mean(fixed, moved, y, x)
    left, right = _mean(fixed, moved, y, x - 1), _mean(fixed, moved, y, x + 1)
    above, below = _mean(fixed, moved, y - 1, x), _mean(fixed, moved, y + 1, x)
    curvature = left + right + above + below - 4 * m
    across, down = 0.5 * (right - left), 0.5 * (below - above)
    glow = 10 * (across * across + down * down) / (abs(m) + 0.1)
    known = abs(curvature) < np.inf
    return (
        where(known, 1, 0),
        where(known, m, 0),
        where(known, curvature, 0),
        where(known, glow, 0),
        where(known, across, 0),
        where(known, down, 0),
        where(known, load(fixed, (y, x)) - load(moved, (y, x)), 0),
    )


@inlined
def _mean(fixed: Array, moved: Array, y: int, x: int) -> Vector:
    return 0.5 * (load(fixed, (y, x)) + load(moved, (y, x)))
