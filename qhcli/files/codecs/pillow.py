"""Pillow, for the formats that hold 8 bits at most: it would cut deeper ones.

Each format's own class opens its files. `Image.open` would apply Pillow's limit on size, which
real cameras pass and which belongs to the host program; `reading` has a limit of its own.
"""

from typing import Any, BinaryIO

import numpy as np
from PIL import Image
from PIL.ImageFile import ImageFile

from qhcli.files.errors import Animated, Truncated, Unusable
from qhcli.runtime.host import OWNS_PROCESS
from qhcli.runtime.pixels import Array

if OWNS_PROCESS.is_set():
    Image.MAX_IMAGE_PIXELS = None  # the classes for WebP and GIF apply it too


def open_still(file: BinaryIO, kind: type[ImageFile]) -> ImageFile:
    """Open a still image, and read only its header."""
    file.seek(0)
    try:
        image = kind(file)
    except (OSError, SyntaxError) as error:
        if str(error).startswith("Unsupported"):
            raise Unusable(f"{error}; convert the file to TIFF or PNG") from error
        raise Truncated from error
    if getattr(image, "is_animated", False):
        raise Animated
    return image


def read_samples(file: BinaryIO, kind: type[ImageFile], mode: str | None = None) -> Array:
    """Decode with Pillow itself, since imageio refuses a picture whose EXIF is broken."""
    image = open_still(file, kind)
    return np.array(image.convert(mode) if mode else image)


def write_samples(file: BinaryIO, samples: Array, suffix: str, **settings: Any) -> None:
    import imageio.v3 as iio

    settings |= {"extension": suffix, "is_batch": False}
    file.write(iio.imwrite("<bytes>", samples, plugin="pillow", **settings))
