"""Converting a picture: from a file, to and from the methods' frames, and back to the caller."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qhcli.colour import demosaicing, development, highlights
from qhcli.colour.encoding import Encoding, Sensor
from qhcli.colour.frame import Frame
from qhcli.colour.stabilising import stabilised, unstabilise
from qhcli.files.metadata.carrying import placed
from qhcli.files.metadata.record import Metadata
from qhcli.files.picture import Page, Picture, Warn
from qhcli.files.reading import read_page
from qhcli.inpainting.masks import painted
from qhcli.runtime.pixels import Array, all_finite, as_image, is_masked_array, to_dtype


def read_picture(page: Page, warn: Warn, *, finite: bool = True) -> Picture:
    """Decode a page, and demosaic it if it is a mosaic."""
    picture = read_page(page, warn, finite=finite)
    if not (sensor := picture.encoding.sensor) or page.picture:
        return picture
    if not page.header.from_sensor:
        return _in_colour(picture, sensor, page.header.dtype)
    pixels, levels = picture.pixels, sensor.saturation
    if sensor.pattern is not None:
        pixels = demosaicing.demosaiced(pixels, sensor.pattern, sensor.balance, levels)
    else:
        highlights.mark_saturation(pixels, sensor)
    encoding = Encoding.of_sensor(replace(sensor, pattern=None, saturation=None))
    return replace(picture, pixels=pixels, encoding=encoding)


def _in_colour(mosaic: Picture, sensor: Sensor, dtype: str) -> Picture:
    """An astronomer's mosaic, demosaiced. Like any FITS, it stays linear and in its units."""
    assert sensor.pattern is not None
    pixels = demosaicing.demosaiced_counts(mosaic.pixels, sensor.pattern)
    if np.dtype(dtype).kind == "f" or all_finite(pixels):
        return Picture(to_dtype(pixels, dtype), None, mosaic.metadata)
    return Picture(pixels, None, mosaic.metadata, Encoding.with_blanks(pixels, dtype))


def as_frame(picture: Picture) -> Frame:
    """What the methods work on: the pixels as they are, or a sensor's once stabilised."""
    sensor, ceiling = picture.encoding.sensor, picture.encoding.ceiling
    pixels = stabilised(picture.pixels, sensor, ceiling) if sensor else picture.pixels
    return Frame(pixels, picture.alpha, picture.encoding)


def as_picture(frame: Frame, metadata: Metadata) -> Picture:
    """Undo `as_frame`. To spare memory, a sensor's values are changed in place."""
    if frame.encoding.sensor:
        unstabilise(frame.pixels, frame.encoding.sensor, frame.encoding.ceiling)
    return Picture(frame.pixels, frame.alpha, metadata, frame.encoding)


def developed(picture: Picture) -> Picture:
    """A sensor's values in sRGB, not rounded. Any other picture is developed already."""
    if not (sensor := picture.encoding.sensor):
        return picture
    pixels = development.developed(picture.pixels, sensor, picture.encoding.ceiling)
    encoding = replace(picture.encoding, sensor=None, ceiling=1)
    return replace(picture, pixels=pixels, encoding=encoding)


def from_caller(image: Picture | ArrayLike, name: str = "image", *, finite: bool = True) -> Picture:
    """Check a caller's picture, which may have been edited; or guess a bare array's white."""
    if isinstance(image, Picture) and image.axes:
        raise ValueError(f"{name} is a whole stack, {image.axes}, where one picture is needed")
    given: Any = image.pixels if isinstance(image, Picture) else image
    pixels = as_image(given, name, finite=finite)
    dtype = given.dtype if is_masked_array(given) else pixels.dtype
    blanks = None if dtype == pixels.dtype else Encoding.with_blanks(pixels, dtype.name)
    if not isinstance(image, Picture):
        return Picture(pixels, encoding=blanks or Encoding.guessed(pixels))
    alpha = image.alpha
    if image.encoding.sensor and dtype.kind != "f":
        raise ValueError(f"the pixels of {name} come from a sensor, and must stay floats")
    if alpha is not None and (alpha.shape, alpha.dtype) != (pixels.shape[:2], dtype):
        raise ValueError(f"the alpha of {name} must have its pixels' dtype and size")
    if image.encoding.sensor or (image.encoding.has_blanks and dtype.kind == "f"):
        return replace(image, pixels=pixels)
    if blanks:
        return Picture(pixels, alpha, image.metadata, blanks)
    return Picture(pixels, alpha, image.metadata)


def masked_like(source: Any, result: Any) -> Any:
    """If the source's pixels are a masked array, so are the result's, with NaN masked."""
    if isinstance(source, Picture) and isinstance(result, Picture):
        return replace(result, pixels=masked_like(source.pixels, result.pixels))
    if not (is_masked_array(source) and isinstance(result, np.ndarray)):
        return result
    missing = np.isnan(result)
    values = to_dtype(np.where(missing, 0, result), source.dtype)
    if values.shape == source.shape:
        values[missing] = source.data[missing]
    fill = source.fill_value.astype(source.dtype)
    return np.ma.array(values, mask=missing, fill_value=fill)


def to_caller(result: Picture) -> Picture:
    """A result in its source's type. It keeps the floats, from which `write` rounds just once."""
    height, width = result.pixels.shape[:2]
    result = replace(result, metadata=placed(result.metadata, width, height))
    encoding = result.encoding
    if encoding.sensor or encoding.has_blanks or result.pixels.dtype == encoding.dtype:
        return result
    pixels = to_dtype(result.pixels, result.encoding.dtype)
    return replace(result, pixels=pixels, unrounded=result.pixels)


def with_all_digits(picture: Picture) -> Picture:
    """A caller's picture to be written: from its floats, unless its pixels have been edited."""
    checked, floats = from_caller(picture, "the picture", finite=False), picture.unrounded
    is_current = floats is not None and np.array_equal(
        to_dtype(floats, checked.pixels.dtype), checked.pixels, equal_nan=True
    )
    return replace(checked, pixels=floats) if is_current and floats is not None else checked


def painted_in(mask: Picture) -> Array:
    """Where a mask has been painted in any bright colour. What is transparent counts as black."""
    white = np.float32(mask.encoding.white)
    levels = np.atleast_3d(developed(mask).pixels).max(axis=2) / white
    if mask.alpha is not None:
        levels *= mask.alpha / white
    if levels.min() == levels.max():
        return np.asarray(levels > 0.5)
    return painted(np.nan_to_num(levels).astype(np.float32))
