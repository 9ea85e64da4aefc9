"""Sorting pages into stacks: along depth for a fusion, or along time for a burst."""

from collections.abc import Sequence
from itertools import groupby
from typing import Literal

from qhcli.files.errors import FileError
from qhcli.files.metadata.hyperstack import Hyperstack, Position
from qhcli.files.picture import Page, Warn

Axis = Literal["depth", "time"]
Scene = list[list[Page]]
"""The stacks that differ only in their channel."""


def sort_into_scenes(pages: Sequence[Page], warn: Warn, axis: Axis) -> list[Scene]:
    """Sort pages into stacks, each of which runs along `axis` and through the files in turn."""
    for path, hyperstack in {page.path: page.header.metadata.hyperstack for page in pages}.items():
        if hyperstack and hyperstack.caveat:
            warn(f"{path}: {hyperstack.caveat}")
    stacks: dict[Position, list[Page]] = {}
    for _, file in groupby(pages, key=lambda page: page.path):
        for page in sorted(file, key=lambda page: getattr(_position(page), axis)):
            stacks.setdefault(_position(page)._replace(**{axis: 0}), []).append(page)
    if len(stacks) == len(pages):
        return [[_without_axis(list(pages), warn, axis)]]

    scenes, other = [], "time" if axis == "depth" else "depth"
    for _, group in groupby(sorted(stacks), key=lambda place: place[:3]):
        places = list(group)
        scene, path = [stacks[place] for place in places], stacks[places[0]][0].path
        where = f"image {places[0].image + 1} at {other} {getattr(places[0], other) + 1}"
        if len(lengths := {len(stack) for stack in scene}) > 1:
            raise FileError(path, f"the channels of {where} have different numbers of {axis}s")
        if lengths == {1}:
            warn(f"{path}: {where} has only one {axis}, and is left out")
        else:
            scenes.append(scene)
    return scenes


def flattened(stacks: Sequence[Sequence[Page]], reference: int, axis: Axis) -> Hyperstack | None:
    """The description of a file with a page for each stack. `reference` is the first one's."""
    model = stacks[0][reference]
    if not model.header.metadata.hyperstack:
        return None
    middles = [_position(stack[len(stack) // 2]) for stack in stacks[1:]]
    kept = {each.image: {axis: getattr(each, axis)} for each in [*middles, _position(model)]}
    planes = (each._replace(**kept[each.image]) for each in [_position(model), *middles])
    return model.header.metadata.hyperstack.only(planes)


def _without_axis(pages: list[Page], warn: Warn, axis: Axis) -> list[Page]:
    """Pages that lack `axis` are stacked along their only other axis, often a mislabelled one."""
    positions = [_position(page) for page in pages]
    axes = [x for x in Position._fields if len({getattr(p, x) for p in positions}) > 1]
    if len(axes) > 1 or (axes, axis) == (["channel"], "time"):
        names = " and ".join(f"{x}s" for x in axes[:2])
        cause = f"it has {names} but no {axis}s; if one of those is the {axis}, "
        raise FileError(pages[0].path, cause + "say so in Fiji's Image > Properties")
    if axes and axes != ["image"]:
        use = "fused" if axis == "depth" else "taken for times"
        warn(f"{pages[0].path}: it has no {axis}s, so its {len(pages)} {axes[0]}s are {use}")
    return pages


def _position(page: Page) -> Position:
    return page.header.position or Position()
