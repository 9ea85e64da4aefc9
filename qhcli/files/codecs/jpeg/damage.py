"""Finding damage in a JPEG. libjpeg reports only the first fault, and fills holes with grey."""

import re
from io import BytesIO

import numpy as np
import simplejpeg

from qhcli.files.codecs.jpeg.segments import APP0, APP14, END, SCAN, START, read_segments, segment
from qhcli.files.complaints import listening, overhearing, relay
from qhcli.files.errors import Truncated
from qhcli.runtime.pixels import Array

_LOST_PIXELS = re.compile("premature end|bad huffman|bad arithmetic|instead of RST", re.IGNORECASE)
# Extraneous bytes may be a camera's padding, or left over once the decoder has lost its step.
_DOUBTFUL = re.compile("corrupt|invalid SOS|inconsistent|unknown (Adobe|JFIF)", re.IGNORECASE)
_FILLER = 128


def check(data: bytes, samples: Array) -> None:
    """Refuse a picture that has lost pixels, and pass on any other complaint about it."""
    _check_once(data)
    # Once more without the extraneous bytes and odd segments that could hide a worse fault.
    file = BytesIO(data)
    needed = [each for each in read_segments(file) if each[0] < APP0 or each[0] == APP14]
    tidy = b"".join([START, *(segment(*each) for each in needed), bytes([0xFF, SCAN]), file.read()])
    # A complaint about the scan itself cannot be removed, but a hole behind it shows as grey.
    if _check_once(tidy) and (samples[-4:, -4:] == _FILLER).all():
        raise Truncated


def check_strip(data: bytes, tables: bytes | None) -> None:
    """Check a TIFF's JPEG strip, which may have its tables elsewhere and lack an end marker."""
    _check_once((tables.removesuffix(END) + data.removeprefix(START) if tables else data) + END)


def _check_once(data: bytes) -> bool:
    """Refuse or pass on libjpeg's complaint about this data. Returns whether a doubt is left."""
    words = _complaint(data, "gray")
    if "color conversion" in words:
        words = _complaint(data, "cmyk")
    if "subsampling" in words:  # a rare kind, which simplejpeg does not take
        import cv2

        with listening() as heard, overhearing():
            cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_REDUCED_GRAYSCALE_8)
        if not heard:  # as is always so outside the command
            return True
        words = heard[0].split('"')[1]
    if _LOST_PIXELS.search(words):
        raise Truncated
    if is_doubtful := bool(_DOUBTFUL.search(words)):
        relay(words)
    return is_doubtful


def _complaint(data: bytes, colours: str) -> str:
    try:  # at an eighth of the size, which is quick
        simplejpeg.decode_jpeg(data, colours, min_factor=8, min_width=1, min_height=1)
    except ValueError as error:
        return str(error)
    return ""
