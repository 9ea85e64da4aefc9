"""The one place that decides what is carried over into a new file.

Whatever a file holds is carried, and changed where it would no longer be true; or else it is named,
for one warning. Only previews, and what tells how the old file was stored, go without a word.

After a crop, a turn or an enlargement, what we understand is brought up to date. What may describe
geometry and is not understood is dropped and named.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

from qhcli.files.formats import DNG, Format
from qhcli.files.metadata import xmp
from qhcli.files.metadata.directories import name_of_tag
from qhcli.files.metadata.exif import ORIENTATION, SUBJECT_PLACES, X_RESOLUTION, Exif
from qhcli.files.metadata.hyperstack import Samples
from qhcli.files.metadata.negative import ONLY_FOR_A_DNG, UNAPPLIED, Negative
from qhcli.files.metadata.orientation import inverse_of, turned_size
from qhcli.files.metadata.profiles import same_profile
from qhcli.files.metadata.record import NO_UNIT, Block, Metadata, Resolution, Window

_REGIONS = "the regions that XMP marks, such as faces"


def upright(metadata: Metadata) -> Metadata:
    """The metadata for pixels that have been turned upright, as its orientation asks."""
    exif, samples, orientation = metadata.exif, metadata.samples, metadata.orientation
    if not exif or ORIENTATION not in exif.main:
        return metadata
    needed = orientation > 1 and bool(re.search(b"Orientation|Region", metadata.xmp or b""))
    metadata = _with_xmp(metadata, lambda packet: packet.turn(orientation), needed)
    if orientation == 1 or not samples:
        return replace(metadata, exif=exif.with_orientation(1))
    width, height = turned_size(samples.width, samples.height, orientation)
    old = metadata.resolution
    resolution = old and Resolution(*turned_size(old.x, old.y, orientation), old.unit)
    exif = exif.upright(samples.width, samples.height)
    samples = samples._replace(width=width, height=height)
    stack = metadata.hyperstack and replace(metadata.hyperstack, transposed=orientation > 4)
    metadata = replace(metadata, exif=exif, resolution=resolution, samples=samples)
    return _moved(replace(metadata, hyperstack=stack))


def as_shot(metadata: Metadata) -> Metadata:
    """Undo `upright` for a RAW file's metadata: a DNG keeps the sensor's rows, and says to turn."""
    orientation = metadata.negative.orientation if metadata.negative else 1
    if orientation == 1:
        return metadata
    exif = (metadata.exif or Exif("<", {})).with_orientation(inverse_of(orientation))
    metadata = _without_xmp(upright(replace(metadata, exif=exif)), xmp.ORIENTATION)
    return replace(metadata, exif=(metadata.exif or exif).with_orientation(orientation))


def reframed(metadata: Metadata, left: float, top: float, scale: float = 1) -> Metadata:
    """The metadata for a crop with this corner in the upright picture, enlarged by `scale`.

    FITS counts its rows from the bottom, so the change is only noted here. `placed` applies it,
    once the result's size is known.
    """
    old = metadata.window or Window()
    window = Window(old.left + left / old.scale, old.top + top / old.scale, old.scale * scale)
    return replace(metadata, window=window)


def merged_from(metadata: Metadata, count: int) -> Metadata:
    """The metadata for a merge of `count` frames. Only FITS has a place for that number."""
    return replace(metadata, frame_count=count * (metadata.frame_count or 1))


def placed(metadata: Metadata, width: int, height: int) -> Metadata:
    """The metadata for a result of this size. What `reframed` did not explain cannot be moved."""
    before, window = metadata.samples or Samples(width, height, "", 0), metadata.window
    metadata = replace(metadata, window=None)
    if before.size == (width, height) and window in (None, Window()):
        return metadata
    if metadata.samples:
        metadata = replace(metadata, samples=before._replace(width=width, height=height))
    if not window:
        return _untied(_cropped(metadata), "sky")
    metadata = _cropped(_with_sky_moved(metadata, window, before.height - height / window.scale))
    if (scale := window.scale) == 1:
        return metadata
    old, stack = metadata.resolution, metadata.hyperstack
    resolution = old and Resolution(old.x * scale, old.y * scale, old.unit)
    exif = metadata.exif and metadata.exif.enlarged(scale)
    if exif and resolution and X_RESOLUTION in exif.main:
        exif = exif.with_resolution(*resolution)
    stack = stack and replace(stack, enlarged=stack.enlarged * scale)
    metadata = replace(metadata, resolution=resolution, exif=exif, hyperstack=stack)
    return _untied(_without_xmp(metadata, xmp.RESOLUTIONS), "units")


def carried(
    metadata: Metadata, format: Format, samples: Samples, *, same_units: bool = False
) -> tuple[Metadata, list[str]]:
    """What a file of this format, with these samples, gets; and the names of what it does not.

    `same_units` says that the values keep their scale, even if their type has changed.
    """
    metadata = placed(metadata, *samples.size)
    before = metadata.samples or samples
    if before.channels != samples.channels or (before.dtype != samples.dtype and not same_units):
        metadata = _untied(metadata, "units")
    if metadata.negative and format == DNG:
        metadata = _without_xmp(metadata, xmp.DARKTABLE_HISTORY, "darktable's history in XMP")
    elif metadata.negative:
        metadata = _developed(metadata, metadata.negative)
    metadata = _held_by(format, metadata)
    metadata = _without_xmp(metadata, xmp.APPENDED, "XMP's list of a gain map, depth map or video")
    metadata = _without_xmp(metadata, xmp.PREVIEWS)
    media_type = "image/" + format.name.lower().replace("jpeg xl", "jxl")
    metadata = _with_xmp(metadata, lambda packet: packet.describe(*samples.size, media_type))
    if exif := metadata.exif:
        metadata = replace(metadata, exif=exif.with_size(*samples.size))
        metadata = metadata.losing(*(f"the unreadable tag {tag}" for tag in exif.unread))
    if metadata.hyperstack:
        stack = metadata.hyperstack
        if (before.dtype, before.channels) != (samples.dtype, samples.channels):
            stack = replace(stack, revalued=True)
        metadata = replace(metadata, hyperstack=stack).losing(*stack.untrue())
    kept = tuple(block for block in metadata.blocks if block.kind in format.holds)
    lost = [block.name for block in metadata.blocks if block.name and block not in kept]
    return replace(metadata, blocks=kept, samples=samples), lost


def _developed(metadata: Metadata, negative: Negative) -> Metadata:
    """A RAW file's metadata, for the finished picture that is made from it."""
    metadata = replace(metadata, exif=metadata.exif and metadata.exif.in_srgb(), negative=None)
    held = {tag for each in (negative.tags, negative.corrections) if each for tag in each.main}
    metadata = metadata.losing(*(name for tag, name in ONLY_FOR_A_DNG.items() if tag in held))
    # An editor would apply these settings once more.
    return _without_xmp(metadata, xmp.DEVELOP_SETTINGS, "the develop settings in XMP")


def _held_by(format: Format, metadata: Metadata) -> Metadata:
    """Drop the parts that the format has no place for, and name those that said anything."""
    exif, resolution, hyperstack = metadata.exif, metadata.resolution, metadata.hyperstack
    profile = metadata.profile
    names = {
        "profile": "profile" not in format.holds
        and not same_profile(profile, None)
        and "the colour profile",
        "exif": exif and exif.is_descriptive and "EXIF",
        "xmp": metadata.xmp and "XMP",
        "iptc": metadata.iptc and "IPTC",
        "resolution": resolution
        and (resolution.unit != NO_UNIT or resolution.x != resolution.y)
        and ("the pixels' shape" if resolution.unit == NO_UNIT else "the resolution"),
        "hyperstack": hyperstack and hyperstack.name,
    }
    for part, name in names.items():
        if part not in format.holds:
            metadata = replace(metadata, **{part: None})  # type: ignore[arg-type]
            metadata = metadata.losing(name) if isinstance(name, str) and name else metadata
    return metadata


def _with_sky_moved(metadata: Metadata, window: Window, rows_lost: float) -> Metadata:
    if not any(block.tied_to == "sky" for block in metadata.blocks):
        return metadata
    from qhcli.files.metadata import sky  # which needs Astropy

    rows = window.top if sky.is_top_down(metadata.joined("FITS")) else rows_lost - window.top
    move = partial(sky.moved, columns=window.left, rows=rows, scale=window.scale)
    blocks = (x._replace(data=move(x.data)) if x.tied_to == "sky" else x for x in metadata.blocks)
    return replace(metadata, blocks=tuple(blocks))


def _cropped(metadata: Metadata) -> Metadata:
    metadata = _without_xmp(_moved(metadata), xmp.REGIONS, _REGIONS)
    if negative := metadata.negative:
        metadata = _without_xmp(metadata, xmp.DEVELOP_SETTINGS, "the develop settings in XMP")
        metadata = replace(metadata, negative=replace(negative, corrections=None))
        metadata = metadata.losing(UNAPPLIED) if negative.corrections else metadata
    if metadata.exif and (rest := metadata.exif.without(*SUBJECT_PLACES)) != metadata.exif:
        return replace(metadata, exif=rest).losing("EXIF's subject area")
    return metadata


def _moved(metadata: Metadata) -> Metadata:
    """Drop and name all that may describe the picture's geometry, and that we cannot update."""
    metadata = _without_xmp(_untied(metadata, "place"), xmp.OTHER_PLACES, _REGIONS)
    with suppress(ValueError):  # there is no XMP, or it is broken
        for schema, prefix in xmp.Packet(metadata.xmp or b"").unknown_schemas().items():
            if metadata.negative and schema.startswith(xmp.DEVELOP_SETTINGS):
                continue  # a turn leaves these true of a DNG, which is turned back
            metadata = _without_xmp(metadata, (schema,), f"XMP's {prefix} properties")
    if metadata.exif and (unknown := metadata.exif.unknown_tags()):
        metadata = replace(metadata, exif=metadata.exif.without(*unknown))
        metadata = metadata.losing(*map(name_of_tag, unknown))
    if metadata.hyperstack:
        metadata = replace(metadata, hyperstack=replace(metadata.hyperstack, moved=True))
    return metadata


def _untied(metadata: Metadata, changed: str) -> Metadata:
    blocks = (Block(each.name) if each.tied_to == changed else each for each in metadata.blocks)
    return replace(metadata, blocks=tuple(blocks))


def _without_xmp(metadata: Metadata, properties: xmp.Names, *name: str) -> Metadata:
    result = _with_xmp(metadata, lambda packet: packet.remove(properties))
    return result if result.xmp == metadata.xmp else result.losing(*name)


def _with_xmp(
    metadata: Metadata, change: Callable[[xmp.Packet], object], needed: bool = False
) -> Metadata:
    """Edit the XMP. If it is broken it stays as it is, or is dropped if the change is `needed`."""
    if not metadata.xmp:
        return metadata
    try:
        change(packet := xmp.Packet(metadata.xmp))
    except ValueError:
        return replace(metadata, xmp=None).losing("the broken XMP") if needed else metadata
    return replace(metadata, xmp=packet.to_bytes())
