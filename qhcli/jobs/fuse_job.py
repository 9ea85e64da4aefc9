"""Fusing one stack."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from qhcli.files.errors import FileError
from qhcli.files.metadata.record import Metadata
from qhcli.files.series import Series, frames_among
from qhcli.files.writing import Writer
from qhcli.fusion.pipeline import AlignmentError, Frame, fuse_stack
from qhcli.jobs.inputs import open_input
from qhcli.jobs.job import Job
from qhcli.jobs.messages import Say
from qhcli.jobs.outputs import Output, file_identity
from qhcli.runtime.threads import Progress


@dataclass(frozen=True)
class FuseJob(Job):
    reference: Path | None
    depth_map: Output | None
    settings: dict[str, Any]
    """Passed on to `fuse_stack`."""

    @property
    def destinations(self) -> list[Path]:
        return [self.output.path, *([self.depth_map.path] if self.depth_map else [])]

    def with_paths(self, change: Callable[[Path], Path]) -> Self:
        return replace(
            super().with_paths(change),
            reference=self.reference and change(self.reference),
            depth_map=self.depth_map and replace(self.depth_map, path=change(self.depth_map.path)),
        )

    def run(self, say: Say, progress: Progress) -> None:
        stack = self._open_stack(say)
        sizes = [stack.pages[0].size]
        writer = self.writer(sizes, say)
        depth_writer = self.depth_map and Writer(
            self.depth_map.path, self.depth_map.format, sizes, writer.warn, "uint16"
        )
        try:
            fused = fuse_stack(
                _Frames(stack),
                method=self.method,
                reference=self._reference_index(stack),
                depth=depth_writer is not None,
                progress=progress,
                **self.settings,
            )
        except AlignmentError as error:
            names = ", ".join(map(stack.name, error.left_out))
            cause = (
                f"cannot align {names}, which leaves one frame; --no-align fuses them as they are"
            )
            raise FileError(self.output.path, cause) from error
        for index in fused.left_out:
            say("warning", f"{stack.name(index)}: it cannot be aligned, and is left out")
        say("detail", f"the reference frame is {stack.name(fused.reference)}")

        progress("writing", 1)
        metadata = stack.metadata(fused.reference)
        writer.write([writer.fit(fused.pixels, fused.alpha, metadata, stack.dtype)])
        if depth_writer and fused.depth is not None:
            plain = Metadata(resolution=metadata.resolution)
            depth_writer.write([depth_writer.fit(fused.depth, None, plain, "float32")])

    def _open_stack(self, say: Say) -> Series:
        files = (open_input(path, self.options.max_pixels, say) for path in self.inputs)
        pages = [page for file in files for page in frames_among(file)]
        if len(pages) < 2:
            raise FileError(self.inputs[0], "this is the only frame, and fusing takes at least two")
        stack = Series(pages)
        if odd := stack.odd_profile():
            names = f"{odd[0].path} and {odd[1].path}"
            say("warning", f"{names} have different colour profiles, and are fused unconverted")
        return stack

    def _reference_index(self, stack: Series) -> int | None:
        """The frame that --reference names, by its path or by its bare name."""
        if self.reference is None:
            return None
        paths, wanted = [page.path for page in stack.pages], file_identity(self.reference)
        found = [index for index, path in enumerate(paths) if file_identity(path) == wanted]
        if not self.reference.exists():
            found = [index for index, path in enumerate(paths) if path.name == self.reference.name]
        if not found:
            raise FileError(self.reference, "the reference must be one of the frames")
        return found[len(found) // 2]


@dataclass(frozen=True)
class _Frames(Sequence[Frame]):
    """Decodes a frame each time it is asked for, so that a deep stack takes no more memory."""

    stack: Series

    def __len__(self) -> int:
        return len(self.stack.pages)

    def __getitem__(self, index: int) -> Frame:  # type: ignore[override]
        picture = self.stack.read(index)
        return Frame(picture.pixels, picture.alpha)
