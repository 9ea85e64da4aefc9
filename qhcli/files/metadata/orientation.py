"""The eight ways to turn and mirror a picture, by their EXIF codes."""

from typing import TypeVar

from qhcli.runtime.pixels import Array

Length = TypeVar("Length", int, float)

_MIRRORED_ACROSS, _MIRRORED_DOWN = (2, 3, 6, 7), (3, 4, 7, 8)  # after any transposition


def turned(samples: Array, orientation: int) -> Array:
    if orientation > 4:
        samples = samples.swapaxes(0, 1)
    if orientation in _MIRRORED_ACROSS:
        samples = samples[:, ::-1]
    return samples[::-1] if orientation in _MIRRORED_DOWN else samples


def turned_back(samples: Array, orientation: int) -> Array:
    return turned(samples, inverse_of(orientation))


def turned_size(width: Length, height: Length, orientation: int) -> tuple[Length, Length]:
    return (height, width) if orientation > 4 else (width, height)


def turned_point(
    point: tuple[Length, Length], corner: tuple[Length, Length], orientation: int
) -> tuple[Length, Length]:
    """Where (x, y) goes, in a picture that reaches from (0, 0) to `corner` before the turn."""
    (x, y), (right, bottom) = turned_size(*point, orientation), turned_size(*corner, orientation)
    x = right - x if orientation in _MIRRORED_ACROSS else x
    y = bottom - y if orientation in _MIRRORED_DOWN else y
    return x, y


def inverse_of(orientation: int) -> int:
    """The code of the turn that undoes this one. All but the two quarter turns undo themselves."""
    return {6: 8, 8: 6}.get(orientation, orientation)
