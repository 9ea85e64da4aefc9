"""What the noise estimator is told about a picture. None of it depends on units or size."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from qhcli.denoising.noise.blocks import MIDDLE, SCALES, Blocks
from qhcli.runtime.pixels import Array

BINS = 8  # of brightness, each with as many blocks
_QUANTILES = np.array([0.03, 0.15, 0.5, 0.85])
_FLATTEST = np.array([0, 0.05, 0.2, 0.5])  # bounds of the groups of blocks, by their texture
_FLOOR = 0.03  # of the reference: JPEG leaves many bands empty


class Features(NamedTuple):
    values: Array
    reference: float  # the amplitude that the others are told over
    extent: tuple[float, float]  # the darkest and the brightest mean of a block
    levels: Array  # the middle brightness of each bin


def describe(scales: list[Blocks]) -> Features:
    """The spread of the blocks' amplitudes at each scale, and in each bin of brightness."""
    finest, channels = scales[0], scales[0].energy.shape[1]
    darkest, brightest = float(finest.mean.min()), float(finest.mean.max())
    detail = np.sqrt(finest.energy[:, 0, MIDDLE])
    span = max(brightest - darkest, float(detail.max()))
    reference = max(float(np.quantile(detail, 0.3)), 1e-4 * span)

    logarithms = []
    for blocks in scales:
        amplitudes = np.zeros((len(blocks.energy), 3, 3), np.float32)
        amplitudes[:, :channels] = np.sqrt(blocks.energy) / reference
        logarithms.append(np.log(amplitudes + _FLOOR).reshape(-1, 9))
    by_scale = [np.vstack([_quantiles(each), _flattest(each)]) for each in logarithms]
    by_scale += by_scale[-1:] * (SCALES - len(scales))

    brightness = finest.brightness
    bins = np.array_split(np.argsort(brightness, kind="stable"), BINS)
    levels = np.array([brightness[members[len(members) // 2]] for members in bins])
    by_bin = [_quantiles(logarithms[0][members])[1:3] for members in bins]
    whole = [np.log(reference / span), channels == 1]
    values = np.hstack([np.ravel(by_scale), np.ravel(by_bin), (levels - darkest) / span, whole])
    return Features(values.astype(np.float32), reference, (darkest, darkest + span), levels)


def _quantiles(logarithms: Array) -> Array:
    return np.asarray(np.sort(logarithms.T).T[(_QUANTILES * len(logarithms)).astype(int)])


def _flattest(logarithms: Array) -> Array:
    """The means over the flattest blocks, and over the next flattest."""
    ranked = logarithms[np.argsort(logarithms @ np.repeat([3.0, 1, 1], 3), kind="stable")]
    bounds = (_FLATTEST * len(ranked)).astype(int)
    return np.array([ranked[start : stop + 1].mean(axis=0) for start, stop in pairwise(bounds)])
