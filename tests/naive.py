"""Plain, slow, obviously right quaternion algebra and patch handling, for the twins."""

import numpy as np

# HAMILTON[a, b] is the product of basis elements a and b, out of 1, i, j, k.
ONE, I, J, K = np.eye(4)  # noqa: E741
HAMILTON = np.array([[ONE, I, J, K], [I, -ONE, K, -J], [J, -K, -ONE, I], [K, J, -I, -ONE]])


def matmul(a, b):
    return np.einsum("mka,knb,abc->mnc", a, b, HAMILTON, optimize=["einsum_path", (0, 2), (0, 1)])


def conj(q):
    return q * [1, -1, -1, -1]


def hermitian(a):
    return conj(a).swapaxes(0, 1)


def identity(n):
    return np.eye(n)[..., None] * ONE


def modulus(q):
    return np.linalg.norm(q, axis=-1)


def pure(rgb):
    """Colours as pure quaternions."""
    return np.concatenate([np.zeros_like(rgb[..., :1]), rgb], axis=-1).astype(float)


def unfold(tensor, mode):
    return np.moveaxis(tensor, mode, 0).reshape(tensor.shape[mode], -1, 4)


def mode_dot(tensor, matrix, mode):
    moved = np.moveaxis(tensor, mode, 0)
    product = matmul(matrix, unfold(tensor, mode))
    return np.moveaxis(product.reshape(len(matrix), *moved.shape[1:]), 0, mode)


def adjoint(q):
    a, b = q[..., 0] + 1j * q[..., 1], q[..., 2] + 1j * q[..., 3]
    return np.block([[a, b], [-b.conj(), a.conj()]])


def left_vectors(matrix):
    """Every second singular vector of the adjoint: sound for distinct singular values only."""
    x, y = np.split(np.linalg.svd(adjoint(matrix), full_matrices=False)[0][:, ::2], 2)
    u = np.stack([x.real, x.imag, -y.real, y.imag], axis=-1)
    peak = u[modulus(u).argmax(axis=0), range(u.shape[1])]
    return np.einsum("mna,nb,abc->mnc", u, conj(peak) / modulus(peak)[:, None], HAMILTON)


def qhosvd(tensor, modes=None):
    """The core, and the factors by mode."""
    core, factors = tensor, {}
    for mode in reversed(modes or range(tensor.ndim - 1)):
        factors[mode] = left_vectors(unfold(core, mode))
        core = mode_dot(core, hermitian(factors[mode]), mode)
    return core, factors


def reconstruct(core, factors):
    for mode in sorted(factors):
        core = mode_dot(core, factors[mode], mode)
    return core


def grid(length, size, step):
    return sorted({*range(0, length - size + 1, step), length - size})


def distances(image, reference, patch, window):
    """The squared distance to the reference patch, by each corner in its search window."""
    patches = np.lib.stride_tricks.sliding_window_view(image, patch, axis=(0, 1))
    offsets = np.arange(window) - window // 2
    return {
        (y, x): ((patches[y, x] - patches[tuple(reference)]) ** 2).sum()
        for y in reference[0] + offsets
        for x in reference[1] + offsets
        if 0 <= y < patches.shape[0] and 0 <= x < patches.shape[1]
    }
