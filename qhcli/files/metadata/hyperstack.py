"""What a microscope's TIFF says of its pages as a whole: their axes, scale, names and colours."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple, Self

Tag = tuple[Any, ...]
"""As tifffile takes one: code, type, count, value, and whether it is for the first page only."""


class Samples(NamedTuple):
    """The form of a picture's pixels, alpha aside."""

    width: int
    height: int
    dtype: str
    channels: int
    blank: int | None = None
    """The integer that stands for a missing pixel, if any is missing."""

    @property
    def size(self) -> tuple[int, int]:
        return self.width, self.height


class Position(NamedTuple):
    """A plane's place on each axis. An OME file may hold several images, each with its own axes."""

    image: int = 0
    time: int = 0
    depth: int = 0
    channel: int = 0


@dataclass(frozen=True, eq=False)
class Hyperstack(ABC):
    """A file's description as it was read, and the changes that writing must make to it."""

    name: ClassVar[str]
    """What a warning calls it."""

    planes: tuple[Position, ...]
    """Where each page of the new file stood in the old one."""
    flattened: bool = field(default=False, kw_only=True)
    """Whether one plane now stands for several."""
    moved: bool = field(default=False, kw_only=True)
    """Whether the pixels have been turned or cropped."""
    transposed: bool = field(default=False, kw_only=True)
    """Whether rows and columns have changed places."""
    enlarged: float = field(default=1, kw_only=True)
    """The factor by which the picture has been enlarged, and its pixels have shrunk."""
    revalued: bool = field(default=False, kw_only=True)
    """Whether the samples have a new type, or a new meaning as in a depth map."""
    caveat: str | None = field(default=None, kw_only=True)
    """A warning, if another axis is hidden in the depth axis."""
    resolution: tuple[float, float, int] | None = field(default=None, kw_only=True)
    """The scale that it implies for pages that state none: x, y and TIFF's code for the unit."""

    def only(self, planes: Iterable[Position]) -> Self:
        chosen = tuple(planes)
        return replace(self, planes=chosen, flattened=self.flattened or chosen != self.planes)

    def spacing(self, image: int) -> tuple[float, str]:
        """The distance between an image's planes, which is 0 if it is unknown, and its unit."""
        return 0, ""

    def bare(self) -> Self:
        """Its axes and scale alone, for a picture of something else, such as a depth map."""
        return replace(self, revalued=True)

    @abstractmethod
    def untrue(self) -> list[str]:
        """The names of the parts that `tags` leaves out."""

    @abstractmethod
    def tags(self, samples: Samples, has_alpha: bool, sizes: list[tuple[int, int]]) -> list[Tag]:
        """The TIFF tags that describe a file with this first page, and pages of these sizes."""

    @staticmethod
    def _description_tag(text: bytes) -> Tag:
        return 270, 2, 0, text, True


def ranks(planes: Iterable[Position], axis: str) -> dict[int, int]:
    """The new number of each place on an axis that is still in use."""
    used = sorted({getattr(plane, axis) for plane in planes})
    return {place: rank for rank, place in enumerate(used)}
