"""Moving samples between bit depths, so that white stays white."""

import numpy as np
from numpy.typing import DTypeLike

from qhcli.runtime.areas import in_bands
from qhcli.runtime.pixels import Array, to_dtype, white_of

FAR_PAST_WHITE = 2  # more than noise or ringing would take a float to
_SAMPLES_COMPARED, _AREA_SIDE = 2**18, 8
_DARK = 0.05  # counts: an area with less has no light to lose
_MUCH_LIGHT, _MANY_AREAS = 0.25, 0.05  # as shares of an area's light, and of the picture


def describe_depth(dtype: DTypeLike) -> str:
    kind = np.dtype(dtype)
    return f"{8 * kind.itemsize}-bit" + {"f": " float", "i": " signed"}.get(kind.kind, "")


def rescale(samples: Array, white: float, dtype: DTypeLike) -> Array:
    """Samples whose white is `white`, as `dtype`: rounded and clipped unless that is a float."""
    if samples.dtype == dtype and white == white_of(dtype):
        return samples
    result = np.empty(samples.shape, dtype)
    scale = white_of(dtype) / white

    def convert(rows: slice) -> None:
        result[rows] = to_dtype(np.multiply(samples[rows], scale, dtype=np.float64), dtype)

    in_bands(convert, samples.shape)
    return result


def loses_light(exact: Array, rounded: Array) -> bool:
    """Whether rounding has much changed the mean of the dim parts of a picture, (H, W, ...).

    Noise averages out in a mean, but a smooth area of 0.4 counts becomes black all over.
    """
    # 8 bits that reach their upper half hold a photograph's tones, not counts of light.
    if rounded.dtype == np.uint8 and rounded.max() >= 128:
        return False
    step = max(round((exact.size / _SAMPLES_COMPARED) ** 0.5), 1)
    rows, columns = (length // step // _AREA_SIDE for length in exact.shape[:2])
    if not rows or not columns:
        return False

    def means(values: Array) -> Array:
        sampled = values[::step, ::step][: rows * _AREA_SIDE, : columns * _AREA_SIDE]
        return np.asarray(sampled.reshape(rows, _AREA_SIDE, columns, -1).mean(axis=(1, 3)))

    light = means(exact)
    is_changed = (light > _DARK) & (np.abs(means(rounded) - light) > _MUCH_LIGHT * light)
    return bool(is_changed.mean() > _MANY_AREAS)


def unused_value(samples: Array) -> int | None:
    """An integer of the samples' type that none of them has, at an end of its range if possible."""
    limits = np.iinfo(samples.dtype)
    values = range(limits.min, limits.max + 1)
    from_the_end = np.array((values if limits.min else values[::-1])[: 2**16])
    free = from_the_end[~np.isin(from_the_end, samples)]
    return int(free[0]) if len(free) else None


def divide_by_alpha(samples: Array) -> None:
    """In place, for samples (H, W, C) whose last channel has been multiplied into the others."""
    opacity = samples[..., -1] / np.float32(white_of(samples.dtype))
    opacity[opacity == 0] = 1
    for channel in range(samples.shape[2] - 1):
        samples[..., channel] = to_dtype(samples[..., channel] / opacity, samples.dtype)
