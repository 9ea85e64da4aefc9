"""Fusing one stack."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, starmap
from pathlib import Path
from typing import Any, Self

from qhcli.files.errors import FileError
from qhcli.files.microscopy.stacks import flattened, sort_into_scenes
from qhcli.files.picture import Page, Picture
from qhcli.files.series import Series, frames_among, tagged_at_random, with_orientation
from qhcli.files.writing import Writer
from qhcli.fusion.pipeline import AlignmentError, Frame, Fused, fuse_stack, register_stack
from qhcli.jobs.channels import DepthMaps, Frames
from qhcli.jobs.inputs import open_input
from qhcli.jobs.job import Job
from qhcli.jobs.layers import Layers
from qhcli.jobs.messages import Level, Say, some_of, warner
from qhcli.jobs.outputs import Output, file_identity
from qhcli.jobs.reports import WatchedFrames, write_page
from qhcli.runtime.progress import part_of
from qhcli.runtime.threads import Progress
from qhcli.stacking import UNFOLLOWED, denoised


@dataclass(frozen=True)
class FuseJob(Job):
    reference: Path | None
    depth_map: Output | None
    settings: dict[str, Any]
    """Passed on to `fuse_stack`."""
    aligned: Path | None = None
    denoise: bool = False

    @property
    def destinations(self) -> list[Path]:
        extras = self.depth_map.path if self.depth_map else None, self.aligned
        return [*super().destinations, *filter(None, extras)]

    def with_paths(self, change: Callable[[Path], Path]) -> Self:
        return replace(
            super().with_paths(change),
            reference=self.reference and change(self.reference),
            aligned=self.aligned and change(self.aligned),
            depth_map=self.depth_map and replace(self.depth_map, path=change(self.depth_map.path)),
        )

    def run(self, say: Say, progress: Progress) -> None:
        scenes = self._open_scenes(say)
        stacks = [stack.pages for scene in scenes for stack in scene]
        sizes = [pages[0].size for pages in stacks]
        writer = self.writer(sizes, say)
        depth_maps = self.depth_map and DepthMaps(
            Writer(self.depth_map.path, self.depth_map.format, sizes, writer.warn, "uint16")
        )
        layers = self.aligned and Layers(self.aligned, list(chain(*stacks)), self.options)
        if layers:
            layers.prepare(self.inputs, self.destinations)
        axes, first = None, scenes[0][0]
        watched = WatchedFrames(first) if self.report else None

        def fitted(stack: Series, fused: Fused) -> Picture:
            nonlocal axes
            axes = axes or flattened(stacks, fused.reference)
            metadata = replace(stack.metadata(fused.reference), hyperstack=axes)
            if depth_maps and fused.depth is not None:
                depth_maps.add(fused.depth, metadata)
            if watched and stack is first:
                watched.result = fused
            picture = writer.fit(fused.pixels, fused.alpha, metadata, stack.dtype)
            if layers:
                layers.write(stack, fused, picture.pixels.dtype.name, writer.warn)
            return picture

        writer.write(starmap(fitted, self._fuse_scenes(scenes, watched, say, progress)))
        if depth_maps:
            depth_maps.write()
        if self.report and watched:
            progress("writing the report", 1)
            which = f"the first of {len(stacks)}, one for each channel and time"
            summary = {"Method": self.method, "Stack": which * (len(stacks) > 1)}
            write_page(self.report, watched.page(f"Fusion: {self.output.path}", summary))

    def _fuse_scenes(
        self,
        scenes: list[list[Series]],
        watched: WatchedFrames | None,
        say: Say,
        progress: Progress,
    ) -> Iterator[tuple[Series, Fused]]:
        """Each stack's result in turn. The channels of a scene are aligned once, together."""
        align = self.settings["align"]
        aligns = self.method == "refined" if align is None else align
        steps = sum(len(scene) + (aligns and len(scene) > 1) for scene in scenes)
        parts = (part_of(progress, step, steps) for step in range(steps))
        for scene in scenes:
            start: dict[str, Any] = {"reference": self._reference_index(scene[0].pages)}
            if aligns and len(scene) > 1:
                start = {
                    "registration": register_stack(Frames(scene), **start, progress=next(parts))
                }
            for stack in scene:
                frames = watched if watched and stack is watched.stack else Frames([stack])
                yield stack, self._fuse(stack, frames, start, say, next(parts))

    def _fuse(
        self,
        stack: Series,
        frames: Sequence[Frame],
        start: dict[str, Any],
        say: Say,
        progress: Progress,
    ) -> Fused:
        is_shown = isinstance(frames, WatchedFrames) and frames.needs_depth
        try:
            fused = fuse_stack(
                frames,
                method=self.method,
                depth=self.depth_map is not None or is_shown,
                progress=part_of(progress, 0, 1 + self.denoise),
                **start,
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
        if len(fused.left_out) > 1 and self.output.derived:
            hint = "if its frames are of several stacks, --gap or --every parts them"
            say("warning", f"{self.output.path}: {hint}")
        if fused.unfollowed:
            say("warning", f"{some_of(list(map(stack.name, fused.unfollowed)))}: {UNFOLLOWED}")
        if flow := max(each.flow for each in fused.facts.values()):
            say("note", f"{self.output.path}: followed local motion of up to {flow:.1f} pixels")
        if fused.dust:
            say("note", f"{self.output.path}: removed {fused.dust}")
        is_expected = self.reference or fused.reference == len(stack.pages) // 2
        level: Level = "detail" if is_expected else "note"
        say(level, f"the reference frame is {stack.name(fused.reference)}")
        if self.denoise:
            fused = denoised(fused, part_of(progress, 1, 2))
        progress("writing", 1)
        return fused

    def _open_scenes(self, say: Say) -> list[list[Series]]:
        """The stacks to fuse: one, unless a microscope's file has several channels or times."""
        warn, pages = warner(say), list[Page]()
        for path in self.inputs:
            file = open_input(path, self.options.max_pixels, say)
            frames = frames_among(file)
            pages += frames
            if len(frames) < len(file):
                say("note", f"{path}: its pages of half the size or less are passed over")
        if len(pages) < 2:
            raise FileError(self.inputs[0], "this is the only frame, and fusing takes at least two")
        if tagged_at_random(pages, warn):
            index = self._reference_index(pages)
            model = pages[len(pages) // 2 if index is None else index]
            pages = [with_orientation(page, model.header.orientation) for page in pages]
            say(
                "note", f"the frames' orientation tags differ, so all are turned as {model.path} is"
            )
        scenes = [[Series(x, warn) for x in scene] for scene in sort_into_scenes(pages, warn)]
        if len(scenes) > 1 and self.settings["crop"]:
            raise FileError(self.inputs[0], "--crop would give each of its times another size")
        if odd := scenes[0][0].odd_profile():
            names = f"{odd[0].path} and {odd[1].path}"
            warn(f"{names} have different colour profiles, and are fused unconverted")
        return scenes

    def _reference_index(self, pages: Sequence[Page]) -> int | None:
        """The frame that --reference names, by its path or by its bare name."""
        if self.reference is None:
            return None
        paths, wanted = [page.path for page in pages], file_identity(self.reference)
        found = [index for index, path in enumerate(paths) if file_identity(path) == wanted]
        if not self.reference.exists():
            found = [index for index, path in enumerate(paths) if path.name == self.reference.name]
        if not found:
            raise FileError(self.reference, "the reference must be one of the frames")
        return found[len(found) // 2]
