"""Sorting pages into the stacks that are to be fused: one for each channel and time."""

from collections.abc import Sequence
from itertools import groupby

from qhcli.files.errors import FileError
from qhcli.files.metadata.hyperstack import Hyperstack, Position
from qhcli.files.picture import Page, Warn

Scene = list[list[Page]]
"""The stacks of one place at one time, a channel each. They share one alignment."""


def sort_into_scenes(pages: Sequence[Page], warn: Warn) -> list[Scene]:
    """Depths come from the axis of that name, and from one file after another."""
    for path, hyperstack in {page.path: page.header.metadata.hyperstack for page in pages}.items():
        if hyperstack and hyperstack.caveat:
            warn(f"{path}: {hyperstack.caveat}")
    stacks: dict[Position, list[Page]] = {}
    for _, file in groupby(pages, key=lambda page: page.path):
        for page in sorted(file, key=lambda page: _position(page).depth):
            stacks.setdefault(_position(page)._replace(depth=0), []).append(page)
    if len(stacks) == len(pages):
        return [[_without_depths(list(pages), warn)]]

    scenes = []
    for (image, time), places in groupby(sorted(stacks), key=lambda place: place[:2]):
        scene = [stacks[place] for place in places]
        path, where = scene[0][0].path, f"image {image + 1} at time {time + 1}"
        if len(depths := {len(stack) for stack in scene}) > 1:
            raise FileError(path, f"the channels of {where} have different numbers of depths")
        if depths == {1}:
            warn(f"{path}: {where} has only one depth, and is left out")
        else:
            scenes.append(scene)
    return scenes


def flattened(stacks: Sequence[Sequence[Page]], reference: int) -> Hyperstack | None:
    """The description of a file with a page for each stack. `reference` is the first one's."""
    model = stacks[0][reference]
    if not model.header.metadata.hyperstack:
        return None
    middles = [_position(stack[len(stack) // 2]) for stack in stacks[1:]]
    depths = {each.image: each.depth for each in [*middles, _position(model)]}
    planes = (each._replace(depth=depths[each.image]) for each in [_position(model), *middles])
    return model.header.metadata.hyperstack.only(planes)


def _without_depths(pages: list[Page], warn: Warn) -> list[Page]:
    """Programs often save depths under another axis's name. With two axes, we cannot guess."""
    positions = [_position(page) for page in pages]
    axes = [x for x in ("image", "time", "channel") if len({getattr(p, x) for p in positions}) > 1]
    if len(axes) > 1:
        cause = f"it has {axes[0]}s and {axes[1]}s but no depths; if one of those is the depth, "
        raise FileError(pages[0].path, cause + "say so in Fiji's Image > Properties")
    if axes and axes != ["image"]:
        warn(f"{pages[0].path}: it has no depths, so its {len(pages)} {axes[0]}s are fused")
    return pages


def _position(page: Page) -> Position:
    return page.header.position or Position()
