"""Clips, by FFmpeg through PyAV. Each frame is a page.

A frame can be decoded only after all since the last key frame. So those that are passed are kept on
the disk, for the few runs that are in use: reading in any order then takes linear time.
"""

import os
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryFile
from threading import Lock
from typing import Any, BinaryIO
from weakref import finalize

import numpy as np

from qhcli.files.codecs.colour_codes import check_colour_codes
from qhcli.files.complaints import complain
from qhcli.files.errors import MissingExtra, Truncated, Unusable
from qhcli.files.formats import check_page_count
from qhcli.files.metadata.orientation import turned_size
from qhcli.files.metadata.record import NO_UNIT, Metadata, resolution_of
from qhcli.files.picture import Header
from qhcli.runtime.pixels import Array

try:
    import av
    from av.video.reformatter import Interpolation
except ImportError as error:
    raise MissingExtra("a video clip", "video") from error

_FROM_THE_START = -(2**63)
_UNSPECIFIED, _LEAST_HD = 2, 720  # a matrix; and the lines from which players then take BT.709's
_EXACTLY = Interpolation.BICUBIC | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT
# EXIF's code for the signs of a display matrix's a, b, c and d.
_ORIENTATIONS = {(1, 0, 0, 1): 1, (-1, 0, 0, 1): 2, (-1, 0, 0, -1): 3, (1, 0, 0, -1): 4}
_ORIENTATIONS |= {(0, 1, 1, 0): 5, (0, 1, -1, 0): 6, (0, -1, -1, 0): 7, (0, -1, 1, 0): 8}
# Before version 19, a tag that is not UTF-8 is an error by default.
_LENIENT: dict[str, Any] = (
    {"metadata_errors": "replace"} if int(av.__version__.split(".")[0]) < 19 else {}
)
_OF_STORAGE = {"major_brand", "minor_version", "compatible_brands", "encoder", "software"}


def read_headers(file: BinaryIO) -> list[Header]:
    with _open(file) as clip:
        stream, packets, count, end = clip.streams.video[0], [], 0, 0.0
        for packet in clip.demux():
            if packet.is_corrupt:
                raise Truncated
            end = max(
                end, ((packet.pts or 0) + 2 * (packet.duration or 0)) * (packet.time_base or 0)
            )
            if packet.stream.index != stream.index:
                continue
            count += bool(packet.size)
            if packet.size and not packet.is_discard:
                packets.append((packet.pts, packet.is_keyframe))
                check_page_count(len(packets))
        # MP4 counts its frames. The others give only a duration, of their longest track.
        is_short = (
            count < stream.frames
            if "mp4" in clip.format.name
            else end < 0.9 * (clip.duration or 0) / av.time_base
        )
        if not packets or is_short:
            raise Truncated
        is_timed = clip.format.name != "avi" and all(time is not None for time, _ in packets)
    with _open(file) as clip:
        header = _header(clip)
    packets = sorted(packets) if is_timed else [(0, False)] * len(packets)
    keys = [0, *(index for index, (_, is_key) in enumerate(packets) if is_key and index)]
    headers = []
    for index in range(len(packets)):
        key = keys[bisect_right(keys, index) - 1]
        start = packets[key][0] if key else _FROM_THE_START
        headers.append(replace(header, index=index, offset=start, plane=index - key))
    return headers


def decode(file: BinaryIO, header: Header) -> Array:
    status = os.fstat(file.fileno())
    version = status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns
    samples = _run_from(file.name, header.offset, header.dtype, version).frame(header.plane)
    if samples.shape[:2] != (header.height, header.width):
        raise Unusable("the size of its frames changes")
    return samples[..., : header.channels]


def _open(file: BinaryIO) -> Any:
    """As the container that it seems to be: FFmpeg would also follow a playlist."""
    file.seek(0)
    name = {b"RIFF": "avi", b"\x1aE\xdf\xa3": "matroska"}.get(file.read(4), "mov")
    file.seek(0)
    clip = av.open(file, "r", format=name, **_LENIENT)
    if not clip.streams.video:
        raise Unusable("the clip has no pictures")
    return clip


def _header(clip: Any) -> Header:
    stream, frame = clip.streams.video[0], next(clip.decode(video=0))
    check_colour_codes(frame.color_primaries, frame.color_trc)
    if frame.interlaced_frame:
        complain("it is interlaced, so whatever moves is combed")
    orientation = 1
    if matrix := frame.side_data.get("DISPLAYMATRIX"):
        signs = np.rint(np.frombuffer(matrix, np.int32)[[0, 1, 3, 4]] / 2**16)
        orientation = _ORIENTATIONS.get(tuple(np.sign(signs)), 1)
    shape = turned_size(1.0, float(stream.sample_aspect_ratio or 1), orientation)
    tags = {name.lower() for name in clip.metadata} - _OF_STORAGE
    others = {"the clip's sound and other tracks": len(clip.streams) > 1, "the clip's tags": tags}
    metadata = Metadata(resolution=resolution_of(*shape, NO_UNIT))
    metadata = metadata.losing(*(name for name, is_there in others.items() if is_there))
    parts = frame.format.components
    dtype = "uint16" if parts[0].bits > 8 else "uint8"
    channels = 1 if frame.format.name.startswith("gray") else 3
    return Header(frame.width, frame.height, dtype, channels, metadata, orientation)


class _Run:
    """The frames from one key frame on."""

    def __init__(self, path: str, start: int, dtype: str) -> None:
        self._frames, self._lock, self._places = _decoded(path, start, dtype), Lock(), [0]
        self._spool = TemporaryFile()  # noqa: SIM115 (closed with the run)
        finalize(self, self._spool.close)

    def frame(self, number: int) -> Array:
        with self._lock:
            while len(self._places) <= number + 1:
                if (samples := next(self._frames, None)) is None:
                    raise Truncated
                self._spool.seek(self._places[-1])
                np.save(self._spool, samples)
                self._places.append(self._spool.tell())
            self._spool.seek(self._places[number])
            return np.asarray(np.load(self._spool))


@lru_cache(maxsize=3)
def _run_from(path: str, start: int, dtype: str, _version: object) -> _Run:
    return _Run(path, start, dtype)


def _decoded(path: str, start: int, dtype: str) -> Iterator[Array]:
    with Path(path).open("rb") as file, _open(file) as clip:
        if start != _FROM_THE_START:
            clip.seek(start, stream=clip.streams.video[0])
        for frame in clip.decode(video=0):
            if frame.is_corrupt:
                raise Truncated
            if start == _FROM_THE_START or frame.pts >= start:
                is_hd = min(frame.width, frame.height) >= _LEAST_HD
                yield frame.to_ndarray(
                    format="rgb24" if dtype == "uint8" else "rgb48le",
                    src_colorspace="ITU709" if frame.colorspace == _UNSPECIFIED and is_hd else None,
                    dst_color_range="JPEG",
                    interpolation=_EXACTLY,
                )
