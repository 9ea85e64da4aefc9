"""Noise in the user's terms: what `--sigma` means for a file, and words for what was measured."""

from math import sqrt

import numpy as np

from qhcli.api.messages import Say
from qhcli.colour.frame import Frame
from qhcli.files.depth import FAR_PAST_WHITE
from qhcli.noise.measuring import is_too_small, measure_noise
from qhcli.noise.model import Noise
from qhcli.runtime.areas import widened

_DEEPEST = 2**14  # the most counts that a sensor gives
_FAR_TOO_LITTLE = 0.1  # of the noise that is there
_UNEVEN = 1.3  # the ratio between the noisiest and the quietest places that is worth telling
_SAMPLE = 192  # pixels around the centre, in which a given σ is checked
_SLIGHT = 0.25  # of a given σ: fainter noise goes, whatever its kind


def summary(noise: Noise, shape: tuple[int, ...]) -> str:
    """One figure, in the picture's own units."""
    if noise.sigma:
        return f"measured noise of sigma {figure(noise.sigma)}"
    if is_too_small(shape):
        return "it is too small for its noise to be measured, so it is unchanged; give --sigma"
    return "found no noise"


def details(noise: Noise, white: float) -> str:
    """All that is known of the noise of a picture which has this white."""
    remarks = [f"sigma {figure(noise.sigma)}"]
    if white != 255:
        remarks.append(f"or {figure(noise.sigma * 255 / white)} where white is 255")
    levels = noise.levels[noise.chance > 0.5]
    low, high = np.quantile(levels if levels.size else 1, [0.05, 0.95])
    if high > _UNEVEN * low:
        ends = noise.sigma * min(low, 1), noise.sigma * max(high, 1)
        remarks.append(f"{figure(ends[0])} to {figure(ends[1])} from place to place")
    remarks.append("white" if noise.is_white else "spatially correlated")
    if noise.banding:
        remarks.append("banded")
    return ", ".join(remarks)


def figure(value: float) -> str:
    return f"{value:.1f}" if 1 <= value < 1e6 or not value else f"{value:.2g}"


def sigma_in_own_units(sigma: float, frame: Frame, say: Say) -> float:
    """From the command's scale, on which white is 255, to the frame's."""
    white = frame.encoding.shown_white
    ceiling = frame.encoding.ceiling

    def measured() -> float:
        return measure_noise(frame, trained=False).sigma

    # A sensor's counts, or a dark picture? Take the reading that is nearer to the noise it has.
    if white == 65535 and ceiling < _DEEPEST and measured() < sigma / 255 * sqrt(ceiling * white):
        white = ceiling
        bits = int(white).bit_length()
        say("note", f"the data fills {bits} bits, so --sigma takes {white} as white")
    top = np.nanmax(frame.pixels) if frame.encoding.dtype.kind == "f" else 0
    if top > FAR_PAST_WHITE and sigma / 255 < _FAR_TOO_LITTLE * measured():
        say(
            "warning",
            f"a float's white is 1, but its values reach {top:.4g}, so --sigma does next "
            f"to nothing; for {sigma:g} in its own units give --sigma "
            f"{255 * sigma:g}, or leave --sigma out",
        )
    return sigma * white / 255


def check_whiteness(sigma: float, frame: Frame, trained: bool, say: Say) -> None:
    """Tell the user if the noise is not of the kind that a given σ describes."""
    rows, columns = (slice(side // 2, side // 2) for side in frame.pixels.shape[:2])
    centre = widened((rows, columns), _SAMPLE, frame.pixels.shape)
    noise = measure_noise(frame.with_pixels(frame.pixels[centre], centre), trained=trained)
    if noise.sigma > _SLIGHT * sigma and not noise.is_white:
        say("note", "its noise is not white, as --sigma assumes; without --sigma it is measured")
