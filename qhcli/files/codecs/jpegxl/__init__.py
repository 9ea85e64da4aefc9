"""JPEG XL, written without loss unless a quality is asked for."""

from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import POINTER, byref, c_float, c_size_t, c_void_p, create_string_buffer
from dataclasses import replace
from typing import BinaryIO

import numpy as np

from qhcli.files.codecs import Packing, Pages
from qhcli.files.codecs.jpegxl import libjxl
from qhcli.files.codecs.jpegxl.libjxl import BasicInfo, Coder, PixelFormat, call
from qhcli.files.errors import Animated, Truncated, Unusable
from qhcli.files.metadata.directories import parse_exif
from qhcli.files.metadata.exif import Exif
from qhcli.files.metadata.profiles import same_profile
from qhcli.files.metadata.record import Metadata, with_resolution_in_exif
from qhcli.files.picture import Header
from qhcli.runtime.pixels import Array
from qhcli.runtime.threads import thread_count

_LARGEST_BOX, _CHUNK = 2**24, 2**20
_OF_STORAGE = (b"JXL ", b"ftyp", b"jxll", b"jxli", b"jxlc", b"jxlp", b"jbrd")
# Settings of lossless coding, by their numbers. The default effort, 7, is many times slower.
_QUICK = {0: 3}
# Since libjxl 0.12, predicting floats of both signs overflows: so no predictor, and no palettes.
_SIGNED = {0: 4, 22: 0, 27: 0}


def read_headers(file: BinaryIO) -> list[Header]:
    info, boxes, profile, data = BasicInfo(), {}, None, file.read()
    with _decoder(data, libjxl.BASIC_INFO | libjxl.COLOUR | libjxl.BOX) as decoder:
        kind, buffer, wanted = create_string_buffer(4), create_string_buffer(_LARGEST_BOX), b""
        while True:
            event = _next(decoder)
            if wanted and event in (libjxl.BOX, libjxl.DONE, libjxl.WANTS_BOX_BUFFER):
                spare = call("DecoderReleaseBoxBuffer", decoder.handle, returns=c_size_t)
                boxes[wanted], wanted = buffer.raw[: _LARGEST_BOX - spare] if spare else b"", b""
            if event == libjxl.BASIC_INFO:
                decoder.GetBasicInfo(byref(info))
                _refuse_inks(decoder, info)
            elif event == libjxl.COLOUR:
                profile = _profile(decoder, libjxl.ORIGINAL)
            elif event == libjxl.BOX:
                decoder.GetBoxType(kind, 1)
                if kind.raw in (b"Exif", b"xml "):
                    decoder.SetBoxBuffer(buffer, c_size_t(_LARGEST_BOX))
                    wanted = kind.raw
                boxes[kind.raw] = b""
            elif event == libjxl.DONE:
                break
    if info.have_animation:
        raise Animated
    exif_box, xmp = boxes.get(b"Exif", b""), boxes.get(b"xml ", b"")
    exif = parse_exif(exif_box[4 + int.from_bytes(exif_box[:4]) :])
    if info.orientation != (exif.orientation if exif else 1):  # the picture's own is the one
        exif = (exif or Exif("<", {})).with_orientation(info.orientation)
    unread = [x.decode("latin-1") for x in boxes if x not in _OF_STORAGE and not boxes[x]]
    lost = [f"the JPEG XL box {name}" for name in unread]
    if info.extra_channels > bool(info.alpha_bits):
        lost.append("JPEG XL's other channels")
    metadata = Metadata(profile, exif, xmp or None).losing(*lost)
    if same_profile(profile, None):  # libjxl makes one up for every file
        metadata = replace(metadata, profile=None)
    dtype = "uint16" if info.bits > 8 else "uint8"
    if info.exponent_bits or info.bits > 16:
        dtype = "float32"
    return [Header(info.width, info.height, dtype, info.channels, metadata, info.orientation)]


def decode(file: BinaryIO, header: Header) -> Array:
    info, samples = BasicInfo(), np.empty(0)
    with _decoder(file.read(), libjxl.COLOUR | libjxl.PIXELS) as decoder:
        while (event := _next(decoder)) != libjxl.PIXELS:
            decoder.GetBasicInfo(byref(info))
            if event == libjxl.COLOUR:
                # A lossy picture with an ICC profile would come out in linear sRGB.
                own = _profile(decoder, libjxl.ORIGINAL)
                if own != _profile(decoder, libjxl.AS_DECODED):
                    decoder.SetCms(call("GetDefaultCms", returns=POINTER(libjxl.Cms)).contents)
                    decoder.SetOutputColorProfile(None, own, c_size_t(len(own)))
            elif event == libjxl.WANTS_PIXEL_BUFFER:
                channels = info.channels + bool(info.alpha_bits)
                samples = np.empty((info.height, info.width, channels), header.dtype)
                layout = PixelFormat.of(channels, header.dtype)
                decoder.SetImageOutBuffer(layout, samples.ctypes, c_size_t(samples.nbytes))
            else:
                raise Truncated
    return samples


def encode(file: BinaryIO, pages: Pages, packing: Packing) -> None:
    samples, metadata = next(pages)
    info, channels = _info_for(samples, packing.quality), np.atleast_3d(samples).shape[2]
    exif = with_resolution_in_exif(metadata)
    with libjxl.coder("Encoder", thread_count()) as encoder:
        encoder.UseBoxes()
        encoder.SetBasicInfo(byref(info))
        profile = metadata.profile
        if profile and (profile[16:20] == b"GRAY") == (info.channels == 1):
            encoder.SetICCProfile(profile, c_size_t(len(profile)))
        else:
            if not same_profile(profile, None):
                packing.lose("the colour profile, which is for another number of channels")
            call("ColorEncodingSetToSRGB", srgb := create_string_buffer(256), info.channels == 1)
            encoder.SetColorEncoding(srgb)
        for kind, data in (b"Exif", exif and bytes(4) + exif.to_bytes()), (b"xml ", metadata.xmp):
            if data:
                encoder.AddBox(kind, data, c_size_t(len(data)), 0)
        handle = call("EncoderFrameSettingsCreate", encoder.handle, None, returns=c_void_p)
        frame = Coder("Encoder", c_void_p(handle))
        if packing.quality:
            distance = call("EncoderDistanceFromQuality", c_float(packing.quality), returns=c_float)
            frame.SetFrameDistance(c_float(distance))
        else:
            frame.SetFrameLossless(1)
            for setting, value in (_SIGNED if samples.min() < 0 else _QUICK).items():
                frame.FrameSettingsSetOption(setting, c_size_t(value))
        layout = PixelFormat.of(channels, samples.dtype.name)
        frame.AddImageFrame(layout, samples.ctypes, c_size_t(samples.nbytes))
        call("EncoderCloseInput", encoder.handle)
        chunk, status = np.empty(_CHUNK, np.uint8), libjxl.MORE
        while status == libjxl.MORE:
            spare = c_size_t(_CHUNK)
            status = encoder.ProcessOutput(byref(c_void_p(chunk.ctypes.data)), byref(spare))
            file.write(chunk[: _CHUNK - spare.value].data)


def _refuse_inks(decoder: Coder, info: BasicInfo) -> None:
    """libjxl gives a CMYK picture as RGB, with its black as an extra channel."""
    for index in range(info.extra_channels):
        decoder.GetExtraChannelInfo(c_size_t(index), (fields := np.zeros(64, np.int32)).ctypes)
        if fields[0] == libjxl.BLACK_INK:
            raise Unusable("JPEG XL in CMYK is not supported; convert it to TIFF")


def _info_for(samples: Array, quality: int | None) -> BasicInfo:
    call("EncoderInitBasicInfo", byref(info := BasicInfo()))
    info.height, info.width, channels = np.atleast_3d(samples).shape
    info.bits, info.exponent_bits = 8 * samples.itemsize, 8 * (samples.dtype.kind == "f")
    info.channels, info.extra_channels = 3 if channels > 2 else 1, channels % 2 == 0
    if info.extra_channels:
        info.alpha_bits, info.alpha_exponent_bits = info.bits, info.exponent_bits
    info.uses_original_profile = quality in (None, 100)
    return info


@contextmanager
def _decoder(data: bytes, events: int) -> Iterator[Coder]:
    with libjxl.coder("Decoder", thread_count()) as decoder:
        decoder.SubscribeEvents(events)
        decoder.SetKeepOrientation(1)
        decoder.SetUnpremultiplyAlpha(1)
        decoder.SetDecompressBoxes(1)
        decoder.SetInput(data, c_size_t(len(data)))
        call("DecoderCloseInput", decoder.handle)
        yield decoder


def _next(decoder: Coder) -> int:
    if (event := int(call("DecoderProcessInput", decoder.handle))) in (libjxl.FAILED, libjxl.MORE):
        raise Truncated
    return event


def _profile(decoder: Coder, which: int) -> bytes:
    decoder.GetICCProfileSize(which, byref(size := c_size_t()))
    decoder.GetColorAsICCProfile(which, profile := create_string_buffer(size.value), size)
    return profile.raw
