"""The paper's two methods in plain batched NumPy: what the kernels are timed against."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from qhcli.algebra.adjoint import phase_fixes
from qhcli.algebra.quaternions import adjoint, from_adjoint_columns, hermitian, matmul, times
from qhcli.denoising.paper import FEEDBACK, STEP, settings_for
from qhcli.patches import grid
from qhcli.runtime.pixels import Array


def denoise(noisy: Array, sigma: float, iterations: int | None = None) -> Array:
    settings, estimate = settings_for(sigma), noisy
    w, count, radius = settings.patch_size, settings.group_size, settings.window // 2
    threshold = settings.eta * sigma * np.sqrt(2 * np.log(w * w * count))
    for _ in range(iterations or settings.iterations):
        patches = sliding_window_view(estimate + FEEDBACK * (noisy - estimate), (w, w, 3))[:, :, 0]
        total, mass = np.zeros_like(noisy), np.zeros_like(noisy)
        for y in grid.starts(len(noisy), w, STEP):  # a row of groups is one batch
            corners = []
            for x in grid.starts(noisy.shape[1], w, STEP):
                top, left = max(y - radius, 0), max(x - radius, 0)
                gaps = patches[top : y + radius, left : x + radius] - patches[y, x]
                distances = np.einsum("yxijc,yxijc->yx", gaps, gaps)
                nearest = np.argpartition(distances, count, axis=None)[:count]
                corners.append(np.add(np.divmod(nearest, distances.shape[1]), [[top], [left]]))
            tops, lefts = np.swapaxes(corners, 0, 1)
            core, factors = _decompose(np.moveaxis(patches[tops, lefts], 1, 3), modes=(3, 2, 1))
            core *= np.linalg.norm(core, axis=-1, keepdims=True) >= threshold
            for mode in 1, 2, 3:
                core = _mode_dot(core, factors[mode], mode)
            _add_patches(total, mass, tops, lefts, np.moveaxis(core[..., 1:], 3, 1))
        estimate = total / mass
    return estimate


def fuse(images: list[Array], size: int = 25, step: int = 19) -> Array:
    stack = np.stack(images, axis=2).astype(float)
    tops, lefts = grid.corners(*(grid.starts(n, size, step) for n in stack.shape[:2])).T
    tensors = sliding_window_view(stack, (size, size, *stack.shape[2:]))[tops, lefts, 0, 0]
    activity = np.linalg.norm(_decompose(tensors, modes=(2, 1))[0], axis=-1).sum(axis=(1, 2))
    total, mass = np.zeros((2, *images[0].shape))
    _add_patches(total, mass, tops, lefts, tensors[range(len(tops)), :, :, activity.argmax(1)])
    return total / mass


def _decompose(colours: Array, modes: tuple[int, ...]) -> tuple[Array, dict[int, Array]]:
    core, factors = np.insert(colours, 0, 0, axis=-1), {}
    for mode in modes:
        matrix = adjoint(np.moveaxis(core, mode, 1).reshape(len(core), core.shape[mode], -1, 4))
        vectors = np.linalg.eigh(matrix @ matrix.conj().mT)[1]
        factor = from_adjoint_columns(vectors[..., ::-2])
        factors[mode] = times(factor, phase_fixes(factor))
        core = _mode_dot(core, hermitian(factors[mode]), mode)
    return core, factors


def _mode_dot(tensors: Array, matrices: Array, mode: int) -> Array:
    moved = np.moveaxis(tensors, mode, 1)
    product = matmul(matrices, moved.reshape(*moved.shape[:2], -1, 4))
    return np.moveaxis(product.reshape(moved.shape), 1, mode)


def _add_patches(total: Array, mass: Array, tops: Array, lefts: Array, patches: Array) -> None:
    size = patches.shape[-2]
    for y, x, patch in zip(tops.flat, lefts.flat, patches.reshape(-1, size, size, 3), strict=True):
        total[y : y + size, x : x + size] += patch
        mass[y : y + size, x : x + size] += 1
