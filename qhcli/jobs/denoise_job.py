"""Denoising into one file, page by page."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from functools import lru_cache
from itertools import starmap
from pathlib import Path
from statistics import fmean

from qhcli.api.denoising import NOTHING_TO_MERGE
from qhcli.api.frames import Frames
from qhcli.api.inputs import open_input
from qhcli.api.messages import Say, counted, warner
from qhcli.api.noise_notes import check_whiteness, details, sigma_in_own_units, summary
from qhcli.api.results import Denoised, merge_frames
from qhcli.api.scenes import Selection, frame_pages, scenes_of
from qhcli.api.volumes import Run, channels_of, denoise_channel
from qhcli.bursts.options import BurstOptions
from qhcli.files.errors import FileError
from qhcli.files.formats import DEFAULT_MAX_PIXELS
from qhcli.files.metadata.hyperstack import Position
from qhcli.files.microscopy.stacks import flattened
from qhcli.files.picture import Page, Picture
from qhcli.jobs.job import Job
from qhcli.jobs.outputs import in_order
from qhcli.jobs.reports import command_line, flags, write_page
from qhcli.jobs.review import Review
from qhcli.jobs.sources import NO_NEIGHBOUR, Source, bursts, kind_of, time_lapse
from qhcli.report.denoising import denoising_page
from qhcli.runtime.progress import Phase, Progress, part_of

Results = Iterator[tuple[int, Denoised]]
"""Each with the number of its page, in any order."""


@dataclass(frozen=True)
class DenoiseJob(Job):
    """Denoises its first input; with `burst`, merges all its inputs first."""

    options: BurstOptions
    burst: bool = False
    frames: Selection | None = None
    reference: Path | None = None
    neighbours: int | None = None
    """How many planes, or files, on each side help each."""

    def run(self, say: Say, progress: Progress) -> float:
        progress(Phase.READING, 0)
        limit = self.shared.max_pixels
        if self.burst:
            sources = self._bursts(say)
            pages = [source.page for source in sources]
            results = self._merged(sources, say, progress)
        else:
            pages = open_input(self.inputs[0], limit, say)
            results = self._planes(pages, say, progress)
            if self.neighbours and len(pages) == 1:
                source = time_lapse(pages[0], self.inputs[1:], limit, warner(say))
                if len(source.series.pages) > 1:
                    results = self._merged([source], say, progress)
        writer = self.writer([self._size_from(page) for page in pages], say)
        sigmas = []
        review = Review(pages)

        def fitted(number: int, done: Denoised) -> tuple[int, Picture]:
            sigmas.append(done.task.noise.sigma * 255 / done.picture.encoding.shown_white)
            if self.report:
                review.add(number, done)
            if len(sigmas) == len(pages):
                progress(Phase.WRITING, 1)
            return number, writer.fit(done.picture)

        writer.write(in_order(starmap(fitted, results)))
        if self.report:
            progress("writing the report", 1)
            facts = {
                "Output": str(self.output.path),
                "Page": f"{review.number + 1} of {len(pages)}" if len(pages) > 1 else "",
                "Region": ",".join(map(str, self.options.region or ())),
                "Method": self.options.method,
            }
            title = f"Denoising: {review.done.name or self.inputs[0]}"
            page = denoising_page(review.done, self._command, title, facts, review.side_view())
            write_page(self.report, page)
        return fmean(sigmas)

    def _bursts(self, say: Say) -> list[Source]:
        files = frame_pages(self.inputs, self.shared.max_pixels, say)
        sources = bursts(scenes_of(files, self.frames, self.reference, "time", say), self.reference)
        if len(sources) > 1 and self.options.crop:
            raise FileError(self.inputs[0], "--crop would give each of its pages another size")
        return sources

    def _size_from(self, page: Page) -> tuple[int, int]:
        try:
            self.options.area_in(*page.size)
        except ValueError as error:
            raise FileError(page.path, str(error)) from error
        size = self.options.region[2:] if self.options.region else page.size
        width, height = (self.options.scale * side for side in size)
        limit = self.shared.max_pixels
        if width * height > limit:
            cause = f"enlarged to {width}x{height}, it would be over the limit of {limit / 1e6:g}"
            raise FileError(page.path, f"{cause} megapixels; --max-pixels raises that")
        return width, height

    def _merged(self, sources: list[Source], say: Say, progress: Progress) -> Results:
        stacks = [source.series.pages for source in sources]
        for number, source in enumerate(sources):
            frames = Frames.of_series(source.series, "time" if self.burst else None)
            place = f"page {number + 1} of {len(sources)}: " if len(sources) > 1 else ""
            options = self._in_own_units(frames, _about(f"{source.page.path}: {place}", say))
            options = replace(options, reference=source.reference)
            done = merge_frames(frames, options, part_of(progress, number, len(sources)))
            for text in done.warnings:
                say(
                    "warning" if self.burst else "detail", text
                )  # a cut in a time-lapse is no fault
            if self.burst and (merged := done.task.merged):
                is_expected = self.reference or merged.reference == len(frames) // 2
                say("detail" if is_expected else "note", f"the reference frame is {done.name}")
            if self.burst and options.sigma == 0:
                say("note", NOTHING_TO_MERGE.format("--strength 0"))
            self._tell(done, done.hot_pixels, _about(f"{done.name}: {place}", say))
            if len(sources) > 1:
                axes = flattened(stacks, sources[0].reference or 0, "time")
                metadata = replace(done.picture.metadata, hyperstack=axes)
                done = replace(done, picture=replace(done.picture, metadata=metadata))
            yield number, done

    def _planes(self, pages: list[Page], say: Say, progress: Progress) -> Results:
        """The pages of one file, channel by channel."""

        @lru_cache(1)
        def frames_of(numbers: Run) -> Frames:
            return Frames.of_planes([pages[number] for number in numbers], warner(say))

        positions = [page.header.position or Position() for page in pages]
        channels = channels_of(positions, self.neighbours, list(map(kind_of, pages)))
        for step, channel in enumerate(channels):
            run = channel.runs[len(channel.runs) // 2]
            place = f"page {run[0] + 1} of {len(pages)}: " if len(pages) > 1 else ""
            if len(run) > 1:
                place = _name_of(positions[run[0]], positions)
            elif self.neighbours and len(pages) > 1:
                say("warning", NO_NEIGHBOUR.format(f"{pages[0].path}, page {run[0] + 1}"))
            tell = _about(f"{pages[0].path}: {place}", say)
            options = self._in_own_units(frames_of(run), tell)
            stuck = 0
            part = part_of(progress, step, len(channels))
            for number, done in denoise_channel(channel, frames_of, options, part):
                stuck += done.hot_pixels
                if number == channel.runs[-1][-1]:
                    self._tell(done, stuck, tell)
                yield number, done

    def _in_own_units(self, frames: Frames, tell: Say) -> BurstOptions:
        """The options, with any σ in the units of these frames."""
        if not (sigma := self.options.sigma):
            return self.options
        frame = frames[len(frames) // 2]
        sigma = sigma_in_own_units(sigma, frame, tell)
        check_whiteness(sigma, frame, self.options.is_trained, tell)
        return replace(self.options, sigma=sigma)

    def _tell(self, done: Denoised, stuck: int, tell: Say) -> None:
        if stuck:
            tell("note", f"removed {counted(stuck, 'hot or cold pixel')}")
        if self.options.sigma is None:
            tell("note", summary(done.task.noise, done.task.frame.pixels.shape))
            tell("detail", details(done.task.noise, done.picture.encoding.shown_white))

    def _command(self, strength: float) -> str:
        """This job at another strength, under a name that leaves its own output alone."""
        output = self.output.path
        shared = self.shared
        usual = asdict(BurstOptions())
        chosen = {name: x for name, x in asdict(self.options).items() if x != usual[name]}
        settings = dict.fromkeys(["strength", "method", "sigma", "region"]) | chosen
        settings |= {
            "strength": strength,
            "no_align": not self.options.align,
            "region": self.options.region and ",".join(map(str, self.options.region)),
            "depth": shared.depth,
            "quality": shared.quality,
            "max_pixels": shared.max_pixels if shared.max_pixels > DEFAULT_MAX_PIXELS else None,
        }
        words: list[str | Path] = ["--burst", *self.inputs] if self.burst else [self.inputs[0]]
        words += ["--reference", self.reference] if self.reference else []
        words += flags({"neighbours": self.neighbours})
        if self.frames:
            words.append("--frames=" + ":".join("" if x is None else str(x) for x in self.frames))
        other = output.with_stem(f"{output.stem}_strength{strength:g}")
        return command_line("qhosvd", "denoise", *words, "-o", other, *flags(settings))


def _about(subject: str, say: Say) -> Say:
    return lambda level, text: say(level, subject + text)


def _name_of(own: Position, positions: list[Position]) -> str:
    """What a message calls a channel, as in "image 2, channel 1: "; nothing if it is alone."""
    has_axes = any(position.time or position.depth for position in positions)
    axes = [x for x in ("image", "channel") if has_axes and any(getattr(p, x) for p in positions)]
    return ", ".join(f"{x} {getattr(own, x) + 1}" for x in axes) + ": " if axes else ""
