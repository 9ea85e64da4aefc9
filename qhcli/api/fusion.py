"""`qhcli.fuse`, and where fusion meets denoising."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from qhcli.api import takes
from qhcli.api.frames import Frames, Sources
from qhcli.api.messages import python_warnings, some_of
from qhcli.api.pictures import as_picture, painted_in, to_caller
from qhcli.colour.frame import Frame
from qhcli.files.metadata.carrying import reframed
from qhcli.files.metadata.record import Metadata
from qhcli.files.picture import Picture
from qhcli.frames.corrections import Corrected, find_motion
from qhcli.fusion.options import FuseOptions
from qhcli.fusion.pipeline import Stroke, fuse_stack
from qhcli.fusion.result import Fused
from qhcli.runtime.pixels import Array, to_dtype
from qhcli.runtime.progress import Progress, part_of, reporting_to

_UNFOLLOWED = "something has moved or is lit otherwise, so check the result there"
_Arrays = Iterable[Array]


@overload
def fuse(images: _Arrays, *, return_depth: Literal[False] = False, **options: Any) -> Array: ...
@overload
def fuse(
    images: _Arrays, *, return_depth: Literal[True], **options: Any
) -> tuple[Array, Array]: ...
@overload
def fuse(images: Sources, *, return_depth: bool = False, **options: Any) -> Any: ...
@takes(FuseOptions)
def fuse(
    images: Sources,
    *,
    retouch: Mapping[int, Picture | ArrayLike] | None = None,
    return_depth: bool = False,
    progress: Progress | None = None,
    **options: Any,
) -> Any:
    """Fuse two or more pictures of one scene that were focused at different depths.

    Args:
        images: In order of focus: arrays of one dtype and shape, (H, W, 3) or (H, W); or
            `Picture`s; or paths, which are read as they are needed. Floats may have any range.
        retouch: Masks, by the index of the image that the pixels under them must come from. A mask
            has the result's size, and is an array or a `Picture`, as for `inpaint`.
        return_depth: Also return the depth map.
        progress: Called now and then with the stage, in a few words, and the fraction that is done.

    Returns:
        An array for arrays, and otherwise a `Picture` with the reference's metadata. It has the
        images' dtype and, unless cropped, their shape. With `return_depth`, also a float32 map
        (H, W), from 0 where the first image used is sharpest to 1 where the last is.

    Raises:
        ValueError: For bad arguments, or if fewer than two images can be aligned.
        FileError: For a file that cannot be used.

    >>> import numpy as np
    >>> sharp = np.random.default_rng(0).integers(256, size=(24, 600, 3), dtype=np.uint8)
    >>> near, far = sharp.copy(), sharp.copy()
    >>> near[:, 300:] = far[:, :300] = 128
    >>> bool((fuse([near, far]) == sharp).mean() > 0.9)
    True
    """
    done = fusion_of(images, FuseOptions(**options), progress, retouch, depth=return_depth)
    picture = to_caller(done.picture)
    result = picture.pixels if done.frames.are_arrays else picture
    return (result, done.fused.depth) if return_depth else result


def fusion_of(
    images: Sources,
    options: FuseOptions,
    progress: Progress | None,
    retouch: Mapping[int, Picture | ArrayLike] | None = None,
    **extras: Any,
) -> "Fusion":
    """Fuse a caller's images, with Python's warnings."""
    with python_warnings() as say, reporting_to(progress) as report:
        frames = Frames.of_caller(images, options.reference, "depth", say)
        strokes = [_stroke(index, mask, len(frames)) for index, mask in (retouch or {}).items()]
        done = fuse_frames(frames, options, report, strokes=strokes, **extras)
        for text in done.warnings:
            say("warning", text)
    return done


def _stroke(index: int, mask: Picture | ArrayLike, count: int) -> Stroke:
    if not (isinstance(index, Integral) and -count <= index < count):
        raise ValueError(f"a key of retouch must be the index of an image, not {index!r}")
    return index % count, painted_in(mask) if isinstance(mask, Picture) else np.asarray(mask, bool)


@dataclass(frozen=True)
class Fusion:
    """A result, with the frames that it was made from and what became of each."""

    picture: Picture
    """The fused picture, in floats that are not yet rounded."""
    frames: Frames
    fused: Fused

    @property
    def warnings(self) -> Iterator[str]:
        names = self.frames.names
        for index in self.fused.left_out:
            yield f"{names[index]} could not be aligned and was left out"
        if self.fused.ghosts:
            yield f"{some_of([names[n] for n in self.fused.ghosts.frames])}: {_UNFOLLOWED}"

    def layers(self) -> Iterator[tuple[int, Picture]]:
        """Each frame that was used, as it was aligned; transparent beyond its own edges."""
        encoding = self.fused.encoding
        for index, frame in self.fused.aligned():
            alpha = None if frame.alpha is None else frame.alpha * np.float32(encoding.white)
            metadata = _metadata(self.frames, index, self.fused)
            yield index, as_picture(Frame(frame.pixels, alpha, encoding), metadata)


def _metadata(frames: Frames, index: int, fused: Fused) -> Metadata:
    """A frame's metadata, for the part of the reference that the result shows."""
    return reframed(frames.metadata(index), fused.area[1].start, fused.area[0].start)


def fuse_frames(frames: Frames, options: FuseOptions, progress: Progress, **extras: Any) -> Fusion:
    """Fuse the frames, passing `extras` on to `fuse_stack`, and denoise the result if asked."""
    fused = fuse_stack(frames, options, part_of(progress, 0, 1 + options.denoise), **extras)
    frame = Frame(fused.pixels, fused.alpha, fused.encoding)
    if options.denoise:
        from qhcli.denoising.options import DenoiseOptions
        from qhcli.denoising.pipeline import find_noise, remove_noise

        usual = DenoiseOptions(classical=options.classical)
        blend = replace(frame, known_encoding=fused.encoding.unclipped())
        pixels = remove_noise(
            blend, find_noise(blend, usual), usual, progress=part_of(progress, 1, 2)
        ).pixels
        frame, fused = replace(frame, pixels=pixels), replace(fused, pixels=pixels)
    return Fusion(as_picture(frame, _metadata(frames, fused.reference, fused)), frames, fused)


def shared_motion(
    channels: Sequence[Frames], reference: int | None, progress: Progress
) -> Corrected:
    """One alignment for all of a microscope's channels, measured on their mean."""

    def mean(index: int) -> Frame:
        first = channels[0][index]
        total = first.pixels.astype(np.float32)
        for channel in channels[1:]:
            total += channel[index].pixels
        return replace(first, pixels=to_dtype(total / len(channels), first.pixels.dtype))

    return find_motion(replace(channels[0], read=mean), reference, progress)
