"""Clips, by FFmpeg through PyAV. Each frame that it decodes is a page.

A packet need not be a frame, and timestamps may repeat. So the clip is decoded once to count its
frames, and each is then found by counting on from the key frame before it.
"""

import os
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from itertools import dropwhile
from pathlib import Path
from threading import Lock
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from qhcli.files.codecs.colour_codes import profile_of_codes
from qhcli.files.complaints import complain
from qhcli.files.errors import MissingExtra, Truncated, Unusable
from qhcli.files.formats import check_page_count
from qhcli.files.metadata.orientation import turned_size
from qhcli.files.metadata.record import NO_UNIT, Metadata, Resolution
from qhcli.files.picture import Header
from qhcli.runtime.pixels import Array, to_dtype, white_of

try:
    import av
    from av.video.frame import PictureType
    from av.video.reformatter import Interpolation
except ImportError as error:
    raise MissingExtra("a video clip", "video") from error

_KEPT_BYTES = 2**26
_BT_709, _UNSPECIFIED, _LIMITED = 1, 2, 1  # FFmpeg's codes for two matrices, and for a range
_MATRICES = {*range(8), 9}  # those that FFmpeg can convert
_OTHER_MATRICES = {8: "YCgCo", 10: "BT.2020 with constant luminance", 14: "ICtCp"}
_LEAST_HD = 720  # lines: from there up, players take BT.709's matrix if none is named
_EXACTLY = Interpolation.BICUBIC | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT
# EXIF's code for the signs of a display matrix's a, b, c and d.
_ORIENTATIONS = {(1, 0, 0, 1): 1, (-1, 0, 0, 1): 2, (-1, 0, 0, -1): 3, (1, 0, 0, -1): 4}
_ORIENTATIONS |= {(0, 1, 1, 0): 5, (0, 1, -1, 0): 6, (0, -1, -1, 0): 7, (0, -1, 1, 0): 8}
# Before version 19, a tag that is not UTF-8 is an error by default.
_LENIENT: dict[str, Any] = (
    {"metadata_errors": "replace"} if int(av.__version__.split(".")[0]) < 19 else {}
)
_OF_STORAGE = {"major_brand", "minor_version", "compatible_brands", "encoder", "software"}


class _Key(NamedTuple):
    """A frame from which decoding can start."""

    number: int
    position: int
    """Where its packet is in the file."""
    time: int


def read_headers(file: BinaryIO) -> list[Header]:
    with _open(file) as clip:
        stream = clip.streams.video[0]
        seconds = (clip.duration or 0) / av.time_base
        check_page_count(stream.frames or int(seconds * (stream.average_rate or 0)))
        header = _header(clip)
    with _open(file) as clip:
        _check_whole(clip)
    return [replace(header, index=index) for index in range(_clip_in(file).length)]


def decode(file: BinaryIO, header: Header) -> Array:
    clip = _clip_in(file)
    with clip.lock:
        frame = clip.frame(header.index)
        if frame.is_corrupt:
            raise Truncated
        if (frame.height, frame.width) != (header.height, header.width):
            raise Unusable("the size of its frames changes")
        if frame.interlaced_frame:
            around = np.clip([header.index - 1, header.index, header.index + 1], 0, clip.length - 1)
            frame = _deinterlaced([clip.frame(number) for number in around.tolist()])
        return clip.samples_of(frame, header)


def _deinterlaced(frames: list[Any]) -> Any:
    """The middle one of three frames, at the time of its first field. Still parts keep both."""
    graph = av.filter.Graph()
    graph.threads = 1  # a forked child would wait for others
    shape = {"width": frames[1].width, "height": frames[1].height, "format": frames[1].format}
    source = graph.add_buffer(**shape, time_base=Fraction(1))
    graph.link_nodes(source, graph.add("bwdif", "mode=send_frame"), graph.add("buffersink"))
    for frame in frames:
        graph.push(frame)
    graph.pull()
    return graph.pull()


class _Clip:
    """Gives frames in any order. The last few stay in memory, so going back is seldom slow."""

    def __init__(self, path: str) -> None:
        self.lock, self._path, self._keys = Lock(), path, [_Key(0, -1, 0)]
        times: dict[int, int] = {}
        with Path(path).open("rb") as file, _open(file) as clip:
            coder = clip.streams.video[0].codec_context
            self._matrix, self._range = coder.colorspace, coder.color_range  # as its container says
            coder.options = {"skip_loop_filter": "all"}  # quicker, and the pixels are not used

            def noted(packet: Any) -> Any:
                if packet.is_keyframe and None not in (packet.pts, packet.pos):
                    times[packet.pos] = min(x for x in (packet.pts, packet.dts) if x is not None)
                return packet

            for number, frame in enumerate(_decoded(map(noted, clip.demux(video=0)))):
                check_page_count(number + 1)
                if not number:
                    room = _KEPT_BYTES // sum(plane.buffer_size for plane in frame.planes)
                    self._has_alpha = _has_alpha(frame)
                    palette = _palette_of(frame)
                is_key = frame.key_frame and frame.pict_type == PictureType.I and frame.pts in times
                if number and is_key and _palette_of(frame) == palette:
                    self._keys.append(_Key(number, frame.pts, times.pop(frame.pts)))
        self.length = number + 1
        self._recent: deque[Any] = deque(maxlen=max(room, 3))
        self._frames, self._next = self._from(self._keys[0]), 0

    def frame(self, number: int) -> Any:
        key = max(each for each in self._keys if each.number <= number)
        if number < self._next - len(self._recent) or self._next < key.number:
            self._frames, self._next = self._from(key), key.number
            self._recent.clear()
        while self._next <= number:
            if (frame := next(self._frames, None)) is not None:
                self._recent.append(frame)
                self._next += 1
            elif key.number:  # seeking has missed the key frame, so count from an earlier one
                self._keys.remove(key)
                self._next = self.length + len(self._recent)
                return self.frame(number)
            else:
                raise Truncated
        return self._recent[number - self._next]

    def samples_of(self, frame: Any, header: Header) -> Array:
        """A frame's full-range samples. The container says what the frame omits about colour."""
        is_deep, span = header.dtype == "uint16", frame.color_range or self._range
        if header.channels == 1:  # FFmpeg takes all grey for full range
            grey = frame.to_ndarray(format="gray16le" if is_deep else "gray", threads=1)
            black, white = np.array([16, 235]) * (256 if is_deep else 1)
            stretched = (grey - np.float32(black)) * (white_of(grey.dtype) / (white - black))
            return to_dtype(stretched, grey.dtype) if span == _LIMITED else grey.copy()
        matrix = self._matrix if frame.colorspace == _UNSPECIFIED else frame.colorspace
        if matrix not in _MATRICES and not frame.format.is_rgb:
            name = _OTHER_MATRICES.get(matrix, f"number {matrix}")
            raise Unusable(f"its colour matrix, {name}, is not supported; convert it to BT.709")
        is_hd = min(frame.width, frame.height) >= _LEAST_HD
        frame.colorspace = _BT_709 if matrix == _UNSPECIFIED and is_hd else matrix
        frame.color_range = span
        layout = [["rgb24", "rgba"], ["rgb48le", "rgba64le"]][is_deep][self._has_alpha]
        settings = {"dst_color_range": "JPEG", "interpolation": _EXACTLY, "threads": 1}
        return np.array(frame.to_ndarray(format=layout, **settings))

    def _from(self, key: _Key) -> Iterator[Any]:
        with Path(self._path).open("rb") as file, _open(file) as clip:
            if not key.number:
                yield from _decoded(clip.demux(video=0))
                return
            next(clip.decode(video=0))  # only the first packet has the palette, if there is one
            clip.seek(key.time, stream=clip.streams.video[0])
            packets = dropwhile(lambda packet: packet.pos != key.position, clip.demux(video=0))
            yield from dropwhile(lambda frame: frame.pts != key.position, _decoded(packets))


def _clip_in(file: BinaryIO) -> _Clip:
    status = os.fstat(file.fileno())
    version = status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns
    return _remembered(file.name, version, os.getpid())  # a forked child must open it anew


@lru_cache(maxsize=3)
def _remembered(path: str, _version: object, _process: int) -> _Clip:
    return _Clip(path)


def _decoded(packets: Iterator[Any]) -> Iterator[Any]:
    """The frames, each with its packet's place in the file for a timestamp."""
    for packet in packets:
        packet.pts = packet.pos
        yield from packet.decode()


def _check_whole(clip: Any) -> None:
    """Compare the time at which the data ends with the length that the container declares."""
    video, ends = clip.streams.video[0], dict[int, list[float]]()
    for packet in clip.demux():
        if packet.is_corrupt:
            raise Truncated
        if (time := packet.dts if packet.pts is None else packet.pts) is not None:
            end = float((time + (packet.duration or 0)) * packet.time_base)
            ends.setdefault(packet.stream.index, []).append(end)
    if not (own := sorted(ends.get(video.index, []))):
        return
    if "matroska" in clip.format.name:  # which gives only the length of its longest track
        reached, declared = max(map(max, ends.values())), (clip.duration or 0) / av.time_base
    else:
        ticks = video.frames if clip.format.name == "avi" else video.duration
        reached, declared = own[-1], float((ticks or 0) * video.time_base)
    if reached + 1.5 * np.diff(own, prepend=own[0])[-10:].max() >= declared:
        return  # the last frame's own length is often not known
    if reached < 0.9 * declared:
        raise Truncated
    complain(f"it may be cut short: it ends at {reached:.4g} of its {declared:.4g} seconds")


def _open(file: BinaryIO) -> Any:
    """Open a clip as the container that it seems to be. Left to guess, FFmpeg follows playlists."""
    file.seek(0)
    name = {b"RIFF": "avi", b"\x1aE\xdf\xa3": "matroska"}.get(file.read(4), "mov")
    file.seek(0)
    clip = av.open(file, "r", format=name, **_LENIENT)
    if not clip.streams.video:
        raise Unusable("the clip has no pictures")
    clip.streams.video[0].codec_context.thread_count = 1  # a forked child would wait for others
    return clip


def _header(clip: Any) -> Header:
    stream = clip.streams.video[0]
    stated = stream.codec_context.color_primaries, stream.codec_context.color_trc
    if (frame := next(clip.decode(video=0), None)) is None:
        raise Truncated
    own = frame.color_primaries, frame.color_trc
    codes = (y if x == _UNSPECIFIED else x for x, y in zip(own, stated, strict=True))
    profile = profile_of_codes(*codes)
    orientation = 1
    if matrix := frame.side_data.get("DISPLAYMATRIX"):
        signs = np.rint(np.frombuffer(matrix, np.int32)[[0, 1, 3, 4]] / 2**16)
        orientation = _ORIENTATIONS.get(tuple(np.sign(signs)), 1)
    shape = turned_size(1.0, float(stream.sample_aspect_ratio or 1), orientation)
    tags = {name.lower() for name in clip.metadata} - _OF_STORAGE
    others = {"the clip's sound and other tracks": len(clip.streams) > 1, "the clip's tags": tags}
    others["the clip's alpha channel"] = "alpha_mode" in map(str.lower, stream.metadata)
    metadata = Metadata(profile, resolution=Resolution.of(*shape, NO_UNIT))
    metadata = metadata.losing(*(name for name, is_there in others.items() if is_there))
    parts = frame.format.components
    dtype = "uint16" if parts[0].bits > 8 else "uint8"
    channels = 1 if frame.format.name.startswith("gray") else 3
    return Header(frame.width, frame.height, dtype, channels, metadata, orientation)


def _palette_of(frame: Any) -> bytes:
    return bytes(frame.planes[1]) if frame.format.has_palette else b""


def _has_alpha(frame: Any) -> bool:
    """Whether a frame has alpha that is not all 0: some 32-bit files leave that byte unused."""
    is_there = any(part.is_alpha for part in frame.format.components)
    return is_there and bool(frame.to_ndarray(format="rgba", threads=1)[..., 3].any())
