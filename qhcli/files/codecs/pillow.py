"""Pillow, for the formats that hold 8 bits at most: it would cut deeper ones."""

from io import BytesIO
from typing import Any, BinaryIO

import numpy as np
from PIL import Image

from qhcli.files.errors import Animated, Truncated, Unusable
from qhcli.runtime.pixels import Array

Image.MAX_IMAGE_PIXELS = None  # real cameras pass Pillow's limit, and `reading` has its own


def open_still(file: BinaryIO) -> Image.Image:
    """Open a still image, and read only its header."""
    try:
        image = Image.open(file)
    except OSError as error:
        if str(error).startswith("Unsupported"):
            raise Unusable(f"{error}; convert the file to TIFF or PNG") from error
        raise Truncated from error
    if getattr(image, "is_animated", False):
        raise Animated
    return image


def read_samples(data: bytes, mode: str | None = None) -> Array:
    """Decode with Pillow itself, since imageio refuses a picture whose EXIF is broken."""
    image = Image.open(BytesIO(data))
    return np.array(image.convert(mode) if mode else image)


def write_samples(file: BinaryIO, samples: Array, suffix: str, **settings: Any) -> None:
    import imageio.v3 as iio

    file.write(
        iio.imwrite(
            "<bytes>", samples, plugin="pillow", extension=suffix, is_batch=False, **settings
        )
    )
