"""Denoising one file, page by page."""

from dataclasses import asdict, dataclass
from math import sqrt
from statistics import fmean

from qhcli.denoising.noise.model import Noise
from qhcli.denoising.options import DenoiseOptions
from qhcli.denoising.pipeline import measure_noise, remove_noise
from qhcli.files.depth import FAR_PAST_WHITE
from qhcli.files.errors import FileError
from qhcli.files.formats import DEFAULT_MAX_PIXELS
from qhcli.files.picture import Page, Picture
from qhcli.files.reading import read_page
from qhcli.jobs.inputs import open_input
from qhcli.jobs.job import Job
from qhcli.jobs.messages import Say
from qhcli.jobs.reports import command_line, flags, write_page
from qhcli.report.denoising import Denoising, denoising_page
from qhcli.runtime.areas import Area, whole
from qhcli.runtime.pixels import Array, likely_white, visible_in, white_of
from qhcli.runtime.progress import Progress, no_progress

_DEEPEST = 2**14  # of sensors
_FAR_TOO_LITTLE = 0.1  # of the noise that is there


@dataclass(frozen=True)
class DenoiseJob(Job):
    options: DenoiseOptions
    region: tuple[int, int, int, int] | None
    """Its left, top, width and height in the upright picture."""

    def run(self, say: Say, progress: Progress) -> float:
        pages = open_input(self.inputs[0], self.shared.max_pixels, say)
        part = self._region_in(pages)
        writer = self.writer([self.region[2:] if self.region else p.size for p in pages], say)
        sigmas, shown, typical = [], list[Denoising](), _typical(pages)

        def denoised(number: int, page: Page) -> Picture:
            place = f"page {number + 1} of {len(pages)}: " if len(pages) > 1 else ""

            def report(stage: str, fraction: float) -> None:
                progress(place + stage, (number + fraction) / len(pages))

            report("reading", 0)
            picture = read_page(page, writer.warn)
            pixels, dtype = picture.pixels, page.header.dtype
            region = part or whole(pixels.shape)
            visible = visible_in(picture.alpha)
            report("measuring the noise", 0)
            noise = self._noise_in(
                pixels, visible, lambda level, text: say(level, f"{page.path}: {place}{text}")
            )
            sigmas.append(noise.sigma * 255 / white_of(dtype))

            def remove(strength: float, area: Area, progress: Progress = no_progress) -> Array:
                white = white_of(dtype) if pixels.dtype.kind == "f" else None
                return remove_noise(
                    pixels,
                    noise.scaled(strength),
                    self.options,
                    visible,
                    region=area,
                    white=white,
                    progress=progress,
                )

            result = remove(self.options.strength, region, report)
            report("writing", 1)
            alpha = None if picture.alpha is None else picture.alpha[region]
            if self.report and number == typical:
                before = Picture(pixels[region], alpha, picture.metadata)
                shown.append(
                    Denoising(before, result, region, noise, self.options, remove, self._command)
                )
            return writer.fit(result, alpha, picture.metadata, dtype)

        writer.write(denoised(number, page) for number, page in enumerate(pages))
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

    @property
    def _region_text(self) -> str | None:
        return ",".join(map(str, self.region)) if self.region else None

    def _command(self, strength: float) -> str:
        """This job at another strength, under a name that leaves its own output alone."""
        output, shared, usual = self.output.path, self.shared, asdict(DenoiseOptions())
        chosen = {name: x for name, x in asdict(self.options).items() if x != usual[name]}
        settings = dict.fromkeys(["strength", "method", "sigma", "region"]) | chosen
        settings |= {
            "strength": strength,
            "region": self._region_text,
            "depth": shared.depth,
            "quality": shared.quality,
            "max_pixels": shared.max_pixels if shared.max_pixels > DEFAULT_MAX_PIXELS else None,
        }
        other = output.with_stem(f"{output.stem}_strength{strength:g}")
        return command_line("qhosvd", "denoise", self.inputs[0], "-o", other, *flags(settings))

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

    def _noise_in(self, pixels: Array, visible: Array | None, say: Say) -> Noise:
        sigma, white = self.options.sigma, white_of(pixels.dtype)
        if sigma is None:
            noise = measure_noise(pixels, self.options, visible)
            say("note", noise.describe(255 / white))
            return noise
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
        return Noise.white(sigma * white / 255, pixels.shape)


def _typical(pages: list[Page]) -> int:
    """The middle one of the largest: a stack's ends may be blank, and a small page a thumbnail."""
    return max(range(len(pages)), key=lambda n: (pages[n].area, -abs(n - len(pages) // 2)))


def _rough_sigma(pixels: Array) -> float:
    return measure_noise(pixels, DenoiseOptions(classical=True)).sigma
