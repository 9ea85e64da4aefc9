"""libjxl's C interface, in the copy that imagecodecs ships. No wrapper gives its true profile."""

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import c_int32, c_size_t, c_void_p
from ctypes.util import find_library
from functools import cache
from importlib import import_module
from typing import Any

from qhcli.files.errors import Unusable

# What a decoder or an encoder says next.
DONE, FAILED, MORE, WANTS_PIXEL_BUFFER, WANTS_BOX_BUFFER = 0, 1, 2, 5, 7
BASIC_INFO, COLOUR, PIXELS, BOX = 0x40, 0x100, 0x1000, 0x4000
ORIGINAL, AS_DECODED = 0, 1  # profiles
BLACK_INK = 4  # a kind of extra channel
_TYPES = {"float32": 0, "uint8": 2, "uint16": 3}
_INFO = """have_container width height bits exponent_bits _nits _least_nits _relative _linear_below
    uses_original_profile have_preview have_animation orientation channels extra_channels alpha_bits
    alpha_exponent_bits alpha_premultiplied"""


class BasicInfo(ctypes.Structure):
    _fields_ = (*((name, c_int32) for name in _INFO.split()), ("_rest", c_int32 * 33))


class PixelFormat(ctypes.Structure):
    _fields_ = (("channels", c_int32), ("type", c_int32), ("_order", c_int32), ("_align", c_size_t))

    @classmethod
    def of(cls, channels: int, dtype: str) -> Any:
        return ctypes.byref(cls(channels, _TYPES[dtype]))


class Cms(ctypes.Structure):
    _fields_ = (("_functions", c_void_p * 8),)


@cache
def library() -> ctypes.CDLL:
    for name in import_module("imagecodecs._jpegxl").__file__, find_library("jxl"):
        if name and hasattr(found := ctypes.CDLL(name), "JxlGetDefaultCms"):
            return found
    raise Unusable("JPEG XL needs libjxl 0.10 or later, which on Windows is a separate jxl.dll")


def call(name: str, *arguments: Any, returns: Any = c_int32) -> Any:
    function = library()[f"Jxl{name}"]  # a new object each time, so threads may set its type
    function.restype = returns
    return function(*arguments)


class Coder:
    """`coder.Name(…)` calls JxlDecoderName or JxlEncoderName on it, and raises if that fails."""

    def __init__(self, kind: str, handle: c_void_p) -> None:
        self._kind, self.handle = kind, handle

    def __getattr__(self, name: str) -> Any:
        def checked(*arguments: Any) -> int:
            if (status := int(call(self._kind + name, self.handle, *arguments))) == FAILED:
                raise ValueError(f"libjxl failed in {name}")
            return status

        return checked


@contextmanager
def coder(kind: str, threads: int) -> Iterator[Coder]:
    made = Coder(kind, c_void_p(call(f"{kind}Create", None, returns=c_void_p)))
    runner = c_void_p(call("ThreadParallelRunnerCreate", None, c_size_t(threads), returns=c_void_p))
    try:
        made.SetParallelRunner(library().JxlThreadParallelRunner, runner)
        yield made
    finally:
        call(f"{kind}Destroy", made.handle)
        call("ThreadParallelRunnerDestroy", runner)
