"""The six scores by which the literature judges a fusion f of two sources a and b."""

import numpy as np
from numpy.typing import ArrayLike

from qhcli.metrics.local import Windows, correlate, gaussian, on_scale, require_size
from qhcli.runtime.pixels import Array, as_image, usual_errors

_GREY_WEIGHTS = (0.298936, 0.587043, 0.114021)
_YANG_RADIUS = 3
_VARSHNEY_BLOCK = 16


@usual_errors()
def fusion_scores(fused: ArrayLike, a: ArrayLike, b: ArrayLike) -> dict[str, float]:
    """Q_MI, Q_NCIE, Q_M, Q_Y, Q_CB and Q_CV. Lower is better for Q_CV, higher for the rest.

    The images are (H, W) or (H, W, 3), of one size and at least 7×7. Each is scored as 8-bit
    grey, with the white of its own dtype (1 for floats).

    >>> ramp = np.arange(256, dtype=np.uint8).reshape(16, 16)
    >>> {name: round(score, 3) for name, score in fusion_scores(ramp, ramp, ramp).items()}
    {'Q_MI': 2.0, 'Q_NCIE': 1.0, 'Q_M': 3.0, 'Q_Y': 1.0, 'Q_CB': 1.0, 'Q_CV': 0.0}
    """
    images = as_image(fused, "fused"), as_image(a, "a"), as_image(b, "b")
    if len({image.shape[:2] for image in images}) > 1:
        sizes = ", ".join(f"{image.shape[1]}×{image.shape[0]}" for image in images)
        raise ValueError(f"the fused image and its sources must have one size, not {sizes}")
    require_size(images[0], 2 * _YANG_RADIUS + 1, "Q_Y")
    grey = [_grey(image) for image in images]
    stretched = [_stretched(plane) for plane in grey]
    information = _mutual_information(stretched)
    return {
        "Q_MI": _hossny(information),
        "Q_NCIE": _nonlinear_correlation(information),
        "Q_M": _wavelet_preservation(*grey),
        "Q_Y": _yang(*grey),
        "Q_CB": _chen_blum(*stretched),
        "Q_CV": _chen_varshney(*stretched),
    }


def _grey(image: Array) -> Array:
    if image.ndim == 2:
        return _rounded(on_scale(image, 255))
    red, green, blue = (w * on_scale(image[..., c], 255) for c, w in enumerate(_GREY_WEIGHTS))
    return _rounded(red + green + blue)


def _stretched(plane: Array) -> Array:
    """The plane scaled to run from 0 to 255. A flat plane becomes black."""
    return _rounded((plane - plane.min()) / max(np.ptp(plane), 1) * 255)


def _rounded(plane: Array) -> Array:
    return np.asarray(np.floor(plane + 0.5))


def _ratio(top: Array, bottom: Array, undefined: float) -> Array:
    return np.asarray(np.divide(top, bottom, out=np.full(top.shape, undefined), where=bottom != 0))


def _weighted_mean(values: Array, weights: Array, axis: int | None = None) -> Array:
    """The weighted mean, or the plain mean where all the weights are 0."""
    weights = weights + (weights.sum(axis, keepdims=True) == 0)
    return np.asarray(np.average(values, axis, weights))


def _entropy(shares: Array) -> float:
    """The entropy of a distribution, in bits."""
    return float(-shares[shares > 0] @ np.log2(shares[shares > 0]))


def _mutual_information(planes: list[Array]) -> Array:
    """I(x, y) in bits for each pair of planes; the diagonal holds their entropies."""

    def entropy(codes: Array) -> float:
        return _entropy(np.bincount(codes) / codes.size)

    levels = [plane.astype(np.uint16).ravel() for plane in planes]
    joint = np.array([[entropy(256 * x + y) for y in levels] for x in levels])
    return np.asarray(joint.diagonal()[:, None] + joint.diagonal() - joint)


def _hossny(information: Array) -> float:
    """Q_MI = 2·Σₓ I(x, f) / (H(x) + H(f)). Two flat planes count as identical."""
    entropies = information.diagonal()
    return float(2 * _ratio(information[0, 1:], entropies[0] + entropies[1:], 0.5).sum())


def _nonlinear_correlation(information: Array) -> float:
    """Q_NCIE = 1 + Σ (λ/3)·log₂(λ/3)/8, with λ the eigenvalues of I/8 given a diagonal of ones."""
    correlation = information / 8
    np.fill_diagonal(correlation, 1)
    return 1 - _entropy(np.linalg.eigvalsh(correlation).clip(0) / 3) / 8


def _wavelet_preservation(f: Array, a: Array, b: Array) -> float:
    """Q_M = Q₁^(2/3)·Q₂^(1/3), for two orthonormal Haar levels, with grey on 0–1.

    A level's Q is the mean of Σ exp(−|source − fused|) over its bands, weighted by their squares.
    """
    score, planes = 1.0, np.stack([f, a, b]) / 255
    for exponent in (2 / 3, 1 / 3):
        planes, bands = _haar(planes)
        fused, sources = bands[:, :1], bands[:, 1:]
        preservation = np.exp(-np.abs(sources - fused)).sum(0)
        score *= float(_weighted_mean(preservation, (sources**2).sum(0))) ** exponent
    return score


def _haar(planes: Array) -> tuple[Array, Array]:
    """The coarse planes and their three bands of detail. An odd side repeats its last pixel."""
    _, height, width = planes.shape
    even = np.pad(planes, ((0, 0), (0, height % 2), (0, width % 2)), mode="edge")
    p, q, r, s = (even[:, row::2, column::2] / 2 for row in (0, 1) for column in (0, 1))
    return p + q + r + s, np.stack([(p + q) - (r + s), (p - q) + (r - s), (p - q) - (r - s)])


def _yang(f: Array, a: Array, b: Array) -> float:
    """Q_Y: SSIM in 7×7 windows. Where the sources are alike it is blended; elsewhere the larger."""
    fused, first, second = (Windows.of(plane, _YANG_RADIUS) for plane in (f, a, b))
    tiny = 1e-9
    kept = np.stack([source.similarity(fused, tiny, tiny) for source in (first, second)])
    blended = _weighted_mean(kept, np.stack([first.variance, second.variance]), axis=0)
    redundant = first.similarity(second, tiny, tiny) >= 0.75
    return float(np.where(redundant, blended, kept.max(0)).mean())


def _chen_blum(f: Array, a: Array, b: Array) -> float:
    """Q_CB: min(C, C_f) / max(C, C_f), weighted by C², for each source's masked contrast C."""
    radius = _frequencies(f, scale=30)
    sensitivity = np.exp(-((radius / 15.387) ** 2)) - 0.7622 * np.exp(-((radius / 1.3456) ** 2))

    def masked_contrast(plane: Array) -> Array:
        seen = _filtered(plane, sensitivity)
        near, far = (correlate(seen, taps, taps) for taps in (gaussian(2, 15), gaussian(4, 15)))
        contrast = np.abs(_ratio(near, far, 1.0) - 1)
        return np.asarray(contrast**3 / (contrast**2 + 1e-4))

    fused, sources = masked_contrast(f), np.stack([masked_contrast(a), masked_contrast(b)])
    preservation = _ratio(np.minimum(sources, fused), np.maximum(sources, fused), 1.0)
    return float(_weighted_mean(preservation, sources**2, axis=0).mean())


def _chen_varshney(f: Array, a: Array, b: Array) -> float:
    """Q_CV: the filtered error in 16×16 blocks, weighted by Σ |the source's Sobel slope|⁵."""
    radius = 0.144 * _frequencies(f, scale=8)
    sensitivity = 2.6 * (0.0192 + radius) * np.exp(-(radius**1.1))
    slope, smooth = np.array([-1.0, 0, 1]), np.array([1.0, 2, 1])
    errors, weights = [], []
    for source in (a, b):
        edges = np.hypot(correlate(source, slope, smooth), correlate(source, smooth, slope))
        errors.append(_block_means(_filtered(source - f, sensitivity) ** 2))
        weights.append(_block_means(edges**5))
    return float(_weighted_mean(np.stack(errors), np.stack(weights)))


def _frequencies(plane: Array, scale: float) -> Array:
    """The radius of each bin of the plane's real DFT."""
    height, width = plane.shape
    down, across = np.fft.fftfreq(height, 1 / height), np.fft.rfftfreq(width, 1 / width)
    return np.asarray(2 * np.hypot(down[:, None], across) / scale)


def _filtered(plane: Array, response: Array) -> Array:
    return np.fft.irfft2(np.fft.rfft2(plane) * response, plane.shape)


def _block_means(plane: Array) -> Array:
    side = _VARSHNEY_BLOCK
    padded = np.pad(plane, [(0, -length % side) for length in plane.shape])
    return np.asarray(padded.reshape(len(padded) // side, side, -1, side).mean((1, 3)))
