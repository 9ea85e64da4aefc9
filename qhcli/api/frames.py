"""Pictures of one scene, from arrays, `Picture`s or files, as the methods take them."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from os import PathLike
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from qhcli.api.messages import Say
from qhcli.api.pictures import as_frame, developed, from_caller, read_picture
from qhcli.api.scenes import checked_index, frame_pages, scenes_of
from qhcli.colour.frame import Frame
from qhcli.files.errors import FileError
from qhcli.files.formats import DEFAULT_MAX_PIXELS
from qhcli.files.metadata.record import Metadata
from qhcli.files.microscopy.stacks import Axis, flattened
from qhcli.files.picture import Page, Picture, Warn
from qhcli.files.series import Series
from qhcli.runtime.pixels import has_infinity, unmasked

Sources = Iterable[Picture | str | PathLike[str] | ArrayLike] | str | PathLike[str]
"""What a caller may give as frames. One path alone is a clip, or a file of many pages."""


@dataclass(frozen=True)
class Frames(Sequence[Frame]):
    """A file is decoded each time that its frame is asked for, so many take no more memory."""

    names: list[str]
    read: Callable[[int], Frame]
    metadata: Callable[[int], Metadata] = lambda _: Metadata()
    """Gives that of a result which has this frame for its reference."""
    are_arrays: bool = False
    """Whether the caller gave bare arrays, and so gets one back."""

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, index: int) -> Frame:  # type: ignore[override]
        return self.read(index)

    def part(self, indices: range) -> "Frames":
        names = [self.names[index] for index in indices]
        return Frames(names, lambda n: self.read(indices[n]), lambda n: self.metadata(indices[n]))

    @classmethod
    def of_planes(cls, pages: Sequence[Page], warn: Warn) -> Self:
        """Pages that each keep their own metadata, and may have blank pixels."""

        @lru_cache(1)
        def alone(index: int) -> "Frames":
            return cls.of_series(Series([pages[index]], warn))

        return cls(
            Series(pages, warn).names(), lambda n: alone(n)[0], lambda n: alone(n).metadata(0)
        )

    @classmethod
    def of_series(cls, series: Series, axis: Axis | None = None) -> Self:
        """Pages that become one along this `axis`; without it, the result replaces just one."""
        pages = series.pages
        kinds = {(page.header.from_sensor, page.header.channels) for page in pages}
        stay_raw = len(kinds) == 1 and pages[0].header.from_sensor

        def read(index: int) -> Frame:
            # One picture alone may have blank pixels, which pass through.
            picture = read_picture(pages[index], series.warn, finite=len(pages) > 1)
            if has_infinity(picture.pixels):
                raise FileError(pages[index].path, "the picture contains infinity")
            if not stay_raw:
                picture = series.conformed(series.recoloured(pages[index], developed(picture)))
            return as_frame(picture)

        def metadata(index: int) -> Metadata:
            if not axis:
                return series.own_metadata(pages[index])
            return replace(series.metadata(index), hyperstack=flattened([pages], index, axis))

        return cls(series.names(), cache(read) if len(pages) == 1 else read, metadata)

    @classmethod
    def of_caller(cls, sources: Sources, reference: int | None, axis: Axis, say: Say) -> Self:
        """Check that there are two or more, and that `reference` is the index of one."""
        items = [sources] if isinstance(sources, str | PathLike) else list(sources)
        noun, job = ("image", "fusion") if axis == "depth" else ("frame", "a burst")
        names = [f"{noun} {index}" for index in range(len(items))]
        paths = {n: Path(x) for n, x in enumerate(items) if isinstance(x, str | PathLike)}
        if len(items) < 2 and not paths:
            raise ValueError(f"{job} needs at least two frames, not {len(items)}")
        if not paths and not any(isinstance(each, Picture) for each in items):
            checked_index(reference, len(items))
            return cls(names, [Frame(unmasked(x)) for x in items].__getitem__, are_arrays=True)

        opened = iter(frame_pages(list(paths.values()), DEFAULT_MAX_PIXELS, say))
        files = [
            next(opened) if n in paths else [_as_page(item, names[n])]
            for n, item in enumerate(items)
        ]
        first, *others = (
            x for scene in scenes_of(files, None, reference, axis, say) for x in scene
        )
        if others:
            cause = f"it holds {1 + len(others)} stacks, which only the command takes at once"
            raise FileError(first.pages[0].path, cause)
        checked_index(reference, len(first.pages))
        return cls.of_series(first, axis)


def _as_page(item: object, name: str) -> Page:
    picture = item if isinstance(item, Picture) else Picture(np.asanyarray(item))
    return Page.of(from_caller(picture, name), name)
