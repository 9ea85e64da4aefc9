"""Moving samples between bit depths, so that white stays white."""

import numpy as np
from numpy.typing import DTypeLike

from qhcli.runtime.pixels import Array, to_dtype, white_of

FAR_PAST_WHITE = 2  # more than noise or ringing would take a float to
_BAND_SAMPLES = 2**20


def describe_depth(dtype: DTypeLike) -> str:
    kind = np.dtype(dtype)
    return f"{8 * kind.itemsize}-bit" + {"f": " float", "i": " signed"}.get(kind.kind, "")


def rescale(samples: Array, white: float, dtype: DTypeLike) -> Array:
    """Samples whose white is `white`, as `dtype`: rounded and clipped unless that is a float."""
    if samples.dtype == dtype and white == white_of(dtype):
        return samples
    result = np.empty(samples.shape, dtype)
    scale = white_of(dtype) / white
    rows = max(_BAND_SAMPLES // samples[0].size, 1)
    for top in range(0, len(samples), rows):  # in bands, to spare memory
        band = np.multiply(samples[top : top + rows], scale, dtype=np.float64)
        result[top : top + rows] = to_dtype(band, dtype)
    return result


def divide_by_alpha(samples: Array) -> None:
    """In place, for samples (H, W, C) whose last channel has been multiplied into the others."""
    opacity = samples[..., -1] / np.float32(white_of(samples.dtype))
    opacity[opacity == 0] = 1
    for channel in range(samples.shape[2] - 1):
        samples[..., channel] = to_dtype(samples[..., channel] / opacity, samples.dtype)
