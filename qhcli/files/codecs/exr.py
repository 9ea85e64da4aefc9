"""OpenEXR, by its makers' library. Its light is linear, and is multiplied by its alpha."""

import re
from io import BytesIO
from typing import Any, BinaryIO

import numpy as np

from qhcli.files.codecs import Packing, Pages
from qhcli.files.complaints import overhearing
from qhcli.files.depth import divide_by_alpha
from qhcli.files.errors import MissingExtra, Truncated, Unusable
from qhcli.files.metadata.markup import tie_of_text
from qhcli.files.metadata.profiles import linear_profile, same_profile
from qhcli.files.metadata.record import NO_UNIT, Block, Metadata, Resolution
from qhcli.files.picture import Header
from qhcli.runtime.pixels import Array

try:
    import OpenEXR
except ImportError as error:
    raise MissingExtra("OpenEXR", "exr") from error

_OF_STORAGE = {"channels", "compression", "lineOrder", "type", "tiles", "chunkCount", "preview"}
_WINDOWS = "dataWindow", "displayWindow"
_WITHOUT_GEOMETRY = {"pixelAspectRatio", "screenWindowCenter", "screenWindowWidth", "capDate"}
_WITHOUT_GEOMETRY |= {"chromaticities", "adoptedNeutral", "whiteLuminance", "expTime", "isoSpeed"}
_CHANNEL = "OpenEXR's channel"


def read_headers(file: BinaryIO) -> list[Header]:
    first, *others = _open(file, header_only=True).parts
    attributes = first.header
    names = {channel.name for channel in attributes["channels"]}
    used = _colour_among(names)
    if attributes.get("type") not in (None, OpenEXR.scanlineimage, OpenEXR.tiledimage):
        raise Unusable("it is a deep OpenEXR; flatten it first")
    (left, top), (right, bottom) = window = np.array(attributes["dataWindow"]).tolist()
    own = {name: x for name, x in attributes.items() if name not in {*_OF_STORAGE, *_WINDOWS}}
    plain = {name: x for name, x in own.items() if name in _WITHOUT_GEOMETRY or _is_caption(x)}
    blocks = [Block("OpenEXR's attributes" if len(plain) > 3 else "", "OpenEXR", _packed(plain))]
    if names_of_rest := sorted(own.keys() - plain.keys()):
        title = f"OpenEXR's {', '.join(names_of_rest)}"
        blocks.append(Block(title, "OpenEXR", _packed(own), "place"))
    if (shown := np.array(attributes["displayWindow"]).tolist()) != window or left or top:
        corners = np.array([window, shown], "<i4").tobytes()
        blocks.append(Block("OpenEXR's display window", "OpenEXR's windows", corners, "place"))
    if len(used) == 1 and used != ["Y"]:
        blocks.append(Block(f"the channel's name, {used[0]}", _CHANNEL, used[0].encode()))
    lost = [f"the channel {name}" for name in sorted(names - {*used, "A"})]
    lost += ["the file's other parts"] if others else []
    profile = linear_profile(len(used), attributes.get("chromaticities"))
    shape = Resolution.of(1, attributes.get("pixelAspectRatio"), NO_UNIT)
    metadata = Metadata(profile, resolution=shape, blocks=tuple(blocks)).losing(*lost)
    return [Header(right - left + 1, bottom - top + 1, "float32", len(used), metadata)]


def decode(file: BinaryIO, header: Header) -> Array:
    channels = _open(file, separate_channels=True).parts[0].channels
    names = _colour_among(set(channels)) + (["A"] if "A" in channels else [])
    samples = np.stack([channels[name].pixels for name in names], axis=2, dtype=np.float32)
    if "A" in channels:
        divide_by_alpha(samples)
    return samples


def encode(file: BinaryIO, pages: Pages, packing: Packing) -> None:
    samples, metadata = next(pages)
    planes = np.moveaxis(np.atleast_3d(samples), 2, 0).copy()
    names = ("Y", "YA", "RGB", "RGBA")[len(planes) - 1]
    if "A" in names:
        planes[:-1] *= np.where(planes[-1] == 0, 1, planes[-1])  # as `divide_by_alpha` left them
    attributes = {"compression": OpenEXR.ZIP_COMPRESSION, "type": OpenEXR.scanlineimage}
    for packed in (block.data for block in metadata.blocks if block.kind == "OpenEXR"):
        old = _open(BytesIO(packed), header_only=True).parts[0].header
        attributes |= {name: x for name, x in old.items() if name not in {*_OF_STORAGE, *_WINDOWS}}
    if corners := metadata.joined("OpenEXR's windows"):
        windows = np.frombuffer(corners, "<i4").reshape(2, 2, 2)
        attributes |= dict(zip(_WINDOWS, map(tuple, windows), strict=True))
    linear = linear_profile(len(names.strip("A")), attributes.get("chromaticities"))
    if not same_profile(metadata.profile, linear):
        packing.lose("the tone curve or colour profile, so viewers will take it for linear light")
    if resolution := metadata.resolution:
        attributes["pixelAspectRatio"] = resolution.y / resolution.x
        if resolution.unit != NO_UNIT:
            packing.lose("the resolution")
    own = {"Y": metadata.joined(_CHANNEL).decode() or "Y"}
    channels = {own.get(name, name): plane for name, plane in zip(names, planes, strict=True)}
    OpenEXR.File(attributes, channels).write(file)


def _open(file: BinaryIO, **settings: bool) -> Any:
    """Open a file. Text that is not UTF-8 is hidden from the library, and read as Latin-1."""
    try:
        with overhearing():
            opened = OpenEXR.File(file, **settings)
    except UnicodeDecodeError as error:
        text, hidden = error.object, re.sub(rb"[\x80-\xff]", b"?", error.object)
        file.seek(0)
        if text not in (data := file.read()):
            raise
        opened = _open(BytesIO(data.replace(text, hidden, 1)), **settings)
        header = opened.parts[0].header
        names = [x for x, y in header.items() if isinstance(y, str) and y == hidden.decode()]
        header.update(dict.fromkeys(names, text.decode("latin-1")))
    if not opened.parts:
        raise Truncated
    return opened


def _is_caption(value: object) -> bool:
    return isinstance(value, str) and not tie_of_text(value.encode())


def _colour_among(names: set[str]) -> list[str]:
    if names >= set("RGB"):
        return list("RGB")
    if len(rest := names - {"A"}) == 1 or ("Y" in names and "RY" not in names):
        return ["Y"] if "Y" in names else list(rest)
    raise Unusable(f"it has neither R, G and B nor Y alone, but {', '.join(sorted(names))}")


def _packed(attributes: dict[str, Any]) -> bytes:
    """The attributes as bytes: an OpenEXR file of one pixel that has them."""
    OpenEXR.File(dict(attributes), {"Y": np.zeros((1, 1), np.float32)}).write(packed := BytesIO())
    return packed.getvalue()
