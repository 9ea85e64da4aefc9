"""Images as the numerics take and return them."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Array = NDArray[Any]


def usual_errors() -> np.errstate:
    """A context or a decorator that gives NumPy's default handling of floating-point errors."""
    return np.errstate(all="warn", under="ignore")


def is_masked_array(values: object) -> bool:
    return isinstance(values, np.ndarray) and hasattr(values, "mask")  # without importing numpy.ma


def unmasked(values: Any) -> Array:
    """A plain array. If any of its values were masked, it has floats, with NaN for those."""
    array = np.asarray(values)
    if not (is_masked_array(values) and np.ma.is_masked(values) and array.dtype.kind in "buif"):
        return array
    floats = array if array.dtype.kind == "f" else array.astype(np.result_type(array, np.float32))
    return np.where(np.ma.getmask(values), np.nan, floats)


def as_image(image: ArrayLike, name: str = "image", *, finite: bool = True) -> Array:
    """Check that `image` is an (H, W) or (H, W, 3) array of numbers."""
    pixels = unmasked(image)
    if pixels.dtype.kind not in "uif":
        raise ValueError(f"{name} must hold integers or floats, not {pixels.dtype}")
    if pixels.ndim < 2 or pixels.shape[2:] not in ((), (3,)) or pixels.size == 0:
        raise ValueError(f"{name} must have shape (H, W) or (H, W, 3), not {pixels.shape}")
    if finite and not all_finite(pixels):
        raise ValueError(f"{name} contains NaN or infinity, or masked values")
    return pixels


def all_finite(samples: Array) -> bool:
    """Whether there is no NaN or infinity. Either shows in the extremes, so no mask is made."""
    return samples.dtype.kind != "f" or bool(np.isfinite([samples.min(), samples.max()]).all())


def has_infinity(samples: Array) -> bool:
    return not all_finite(samples) and bool(np.isinf(samples).any())


def nan_pixels(pixels: Array) -> Array:
    """A mask (H, W) of the pixels that have NaN in any channel."""
    if all_finite(pixels):
        return np.zeros(pixels.shape[:2], bool)
    return np.asarray(np.isnan(np.atleast_3d(pixels)).any(axis=2))


def visible_in(alpha: Array | None) -> Array | None:
    """Where a picture is not wholly transparent; None if that is everywhere."""
    return None if alpha is None or alpha.min() > 0 else alpha > 0


def white_of(dtype: DTypeLike) -> int:
    """The greatest value of an integer type, and 1 for floats."""
    kind = np.dtype(dtype)
    return 1 if kind.kind == "f" else int(np.iinfo(kind.name).max)


def to_dtype(pixels: Array, dtype: DTypeLike) -> Array:
    """Round and clip floats to an integer type; floats are only cast."""
    if np.dtype(dtype).kind == "f" or pixels.dtype == dtype:
        return pixels.astype(dtype, copy=False)
    limits = np.iinfo(np.dtype(dtype).name)
    # The largest value of a wide integer type rounds up, out of range, as a float.
    top = pixels.dtype.type(limits.max)
    if int(top) > limits.max:
        top = np.nextafter(top, pixels.dtype.type(0))
    result = np.empty(pixels.shape, dtype)
    for row in range(0, len(pixels), 256):  # in bands, to spare memory
        result[row : row + 256] = np.clip(np.rint(pixels[row : row + 256]), limits.min, top)
    return result
