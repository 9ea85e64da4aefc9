"""Denoising one file, page by page."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from math import sqrt
from pathlib import Path
from statistics import fmean

from qhcli.bursts.options import BurstOptions
from qhcli.bursts.pipeline import Merged, merge_burst
from qhcli.denoising.options import DenoiseOptions
from qhcli.denoising.pipeline import measure_noise
from qhcli.files.depth import FAR_PAST_WHITE
from qhcli.files.errors import FileError
from qhcli.files.formats import DEFAULT_MAX_PIXELS
from qhcli.files.latent import SLOPE
from qhcli.files.metadata.record import Metadata
from qhcli.files.picture import Page, Picture
from qhcli.files.series import Series
from qhcli.frames.view import Frame
from qhcli.jobs.inputs import open_input
from qhcli.jobs.job import Job
from qhcli.jobs.messages import Level, Say, warner
from qhcli.jobs.reports import command_line, flags, write_page
from qhcli.jobs.stacks import Frames
from qhcli.report.denoising import Denoising, denoising_page
from qhcli.runtime.areas import Area
from qhcli.runtime.pixels import Array, likely_white, white_of
from qhcli.runtime.progress import Progress, no_progress, part_of

_DEEPEST = 2**14  # of sensors
_FAR_TOO_LITTLE = 0.1  # of the noise that is there


Source = tuple[Series, int | None]
"""The frames that make one page of the output, and the index of their reference if it is set."""


@dataclass(frozen=True)
class DenoiseJob(Job):
    """Each page is a burst of one frame. Other jobs give it more."""

    options: BurstOptions
    region: tuple[int, int, int, int] | None
    """Its left, top, width and height in the upright picture."""

    def run(self, say: Say, progress: Progress) -> float:
        sources = self._sources(say)
        pages = [stack.pages[reference or 0] for stack, reference in sources]
        region = self._region_in(pages)
        writer = self.writer([self.region[2:] if self.region else p.size for p in pages], say)
        sigmas, shown, typical = [], list[Denoising](), _typical(pages)

        def denoised(number: int, stack: Series, reference: int | None) -> Picture:
            place = f"page {number + 1} of {len(pages)}: " if len(pages) > 1 else ""

            def report(stage: str, fraction: float) -> None:
                progress(place + stage, (number + fraction) / len(pages))

            def tell(level: Level, text: str) -> None:
                say(level, f"{pages[number].path}: {place}{text}")

            report("reading", 0)
            if self.options.sigma is None and self.options.method != "paper":
                stack = stack.for_denoising()
            frames, steps = Frames([stack]), min(len(stack.pages), 2)
            held: Sequence[Frame] = frames if steps > 1 else [frames[0]]
            options = replace(self.options, reference=reference, sigma=self._sigma_in(held, tell))
            merged = merge_burst(held, options, part_of(report, 0, steps))
            if stack.is_latent:  # straight from a sensor, so no picture is clean
                merged = replace(merged, noise=merged.noise.undoubted())
            scale, area = 255 / white_of(stack.dtype), region or merged.area
            self._tell(stack, merged, say)
            noise = replace(
                merged.noise, sigma=merged.noise.sigma * (SLOPE if stack.is_latent else 1)
            )
            if options.sigma is None:
                tell("note", noise.describe(scale))
            sigmas.append(noise.sigma * scale)

            def remove(strength: float, area: Area, progress: Progress = no_progress) -> Array:
                white = 1 if white_of(stack.dtype) == 1 else None
                chosen = replace(options, strength=strength)
                return stack.developed(merged.denoised(chosen, area, white, progress))

            result = remove(options.strength, area, part_of(report, steps - 1, steps))
            report("writing", 1)
            alpha = None if merged.frame.alpha is None else merged.frame.alpha[area]
            metadata = self._metadata(sources, stack, merged.reference)
            if self.report and number == typical:
                pixels = stack.developed(merged.frame.pixels[area]).astype(stack.dtype, copy=False)
                before, seen = Picture(pixels, alpha, metadata), replace(merged, noise=noise)
                shown.append(Denoising(before, result, area, seen, options, remove, self._command))
            return writer.fit(result, alpha, metadata, stack.dtype)

        writer.write(denoised(number, *source) for number, source in enumerate(sources))
        if self.report:
            progress("writing the report", 1)
            summary = {
                "Output": str(self.output.path),
                "Page": f"{typical + 1} of {len(pages)}" * (len(pages) > 1),
                "Region": self._region_text or "",
                "Method": self.options.method,
            }
            title = f"Denoising: {self.inputs[0]}"
            write_page(self.report, denoising_page(shown[0], title, summary))
        return fmean(sigmas)

    def _sources(self, say: Say) -> list[Source]:
        pages = open_input(self.inputs[0], self.shared.max_pixels, say)
        return [(Series([page], warner(say)), 0) for page in pages]

    def _metadata(self, sources: list[Source], stack: Series, reference: int) -> Metadata:
        return stack.own_metadata(stack.pages[reference])

    def _tell(self, stack: Series, merged: Merged, say: Say) -> None:
        for index, reason in merged.left_out.items():
            say("warning", f"{stack.name(index)}: {reason}, and is left out")

    @property
    def _arguments(self) -> list[str | Path]:
        """What a command line needs beside the options."""
        return list(self.inputs)

    @property
    def _region_text(self) -> str | None:
        return ",".join(map(str, self.region)) if self.region else None

    def _command(self, strength: float) -> str:
        """This job at another strength, under a name that leaves its own output alone."""
        output, shared, usual = self.output.path, self.shared, asdict(BurstOptions())
        chosen = {name: x for name, x in asdict(self.options).items() if x != usual[name]}
        settings = dict.fromkeys(["strength", "method", "sigma", "region"]) | chosen
        settings |= {
            "strength": strength,
            "no_align": not self.options.align,
            "region": self._region_text,
            "depth": shared.depth,
            "quality": shared.quality,
            "max_pixels": shared.max_pixels if shared.max_pixels > DEFAULT_MAX_PIXELS else None,
        }
        other = output.with_stem(f"{output.stem}_strength{strength:g}")
        return command_line("qhosvd", "denoise", *self._arguments, "-o", other, *flags(settings))

    def _region_in(self, pages: list[Page]) -> Area | None:
        if not self.region:
            return None
        left, top, width, height = self.region
        for page in pages:
            if left + width > page.size[0] or top + height > page.size[1]:
                raise FileError(
                    page.path,
                    f"the region {self._region_text} does not lie within the picture, "
                    f"which is {page.size[0]}x{page.size[1]}",
                )
        return slice(top, top + height), slice(left, left + width)

    def _sigma_in(self, frames: Sequence[Frame], say: Say) -> float | None:
        """--sigma, in the frames' own units."""
        if (sigma := self.options.sigma) is None:
            return None
        pixels = frames[0].pixels
        white = white_of(pixels.dtype)
        if sigma and pixels.dtype == "uint16" and (filled := int(likely_white(pixels))) < _DEEPEST:
            # A sensor's counts, or a dark picture? Take the reading nearer to the noise it has.
            white = filled if _rough_sigma(pixels) < sigma / 255 * sqrt(filled * white) else white
            if white == filled:
                bits = filled.bit_length()
                say("note", f"the data fills {bits} bits, so --sigma takes {filled} as white")
        is_in_counts = sigma and white == 1 and (top := pixels.max()) > FAR_PAST_WHITE
        if is_in_counts and sigma / 255 < _FAR_TOO_LITTLE * _rough_sigma(pixels):
            say(
                "warning",
                f"a float's white is 1, but its values reach {top:.4g}, so --sigma does next "
                f"to nothing; for {sigma:g} in its own units give --sigma "
                f"{255 * sigma:g}, or leave --sigma out",
            )
        return sigma * white / 255


def _typical(pages: list[Page]) -> int:
    """The middle one of the largest: a stack's ends may be blank, and a small page a thumbnail."""
    return max(range(len(pages)), key=lambda n: (pages[n].area, -abs(n - len(pages) // 2)))


def _rough_sigma(pixels: Array) -> float:
    return measure_noise(pixels, DenoiseOptions(classical=True)).sigma
