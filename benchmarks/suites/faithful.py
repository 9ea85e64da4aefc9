"""Whether denoising can be believed: what it erases, and what it invents, with no options."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import qhcli
from benchmarks import data, faithful
from benchmarks.harness import Report, kept
from qhcli.runtime.pixels import Array

_WIDTHS = 0.8, 1.3, 2.2
_SCENES = "astronaut", "coffee", "chelsea"


def run(report: Report) -> None:
    rows = []
    for title, (style, measure) in ROWS.items():
        with report.if_present():
            rows.append((title, ", ".join(format(x, style) for x in kept(title, measure))))
    report.table(["with no options", "measured"], rows)


def _light_kept(size: float) -> list[float]:
    ground = data.with_noise(np.full((336, 336), 200.0), 10, "ground")
    return [faithful.light_kept(ground, 10, width, size) for width in _WIDTHS]


def _light_kept_on_a_real_sky() -> list[float]:
    """The noise at a point's own scale is taken from the difference of two exposures."""
    first, second = (_read(path)[:336, :336] / 1.0 for path in data.files("sky/m13", "*.fits")[:2])
    sigmas = [
        np.std(faithful.blurred(first - second, x) - faithful.blurred(first - second, 20))
        * x
        * np.sqrt(2 * np.pi)
        for x in _WIDTHS
    ]
    return [faithful.light_kept(first, *each, 7) for each in zip(sigmas, _WIDTHS, strict=True)]


def _invented() -> list[int]:
    paths = data.files("fmd", "widefield*/noisy/1.png")
    return [faithful.points_invented(_read(x), _read(x.parents[1] / "clean.png")) for x in paths]


def _read(path: Path) -> Array:
    return qhcli.read(path).pixels


def _each(measure: Callable[..., float], *cases: object) -> Callable[[], list[float]]:
    return lambda: list(map(measure, cases))


ROWS: dict[str, tuple[str, Callable[[], list[float] | list[int]]]] = {
    "light kept of points of 7 σ in all; 0.8, 1.3 and 2.2 pixels wide": (
        ".0%",
        partial(_light_kept, 7),
    ),
    "the same at 5 σ": (".0%", partial(_light_kept, 5)),
    "the same at 7 σ, added to a real sky": (".0%", _light_kept_on_a_real_sky),
    "real, undersampled stars that lose half their peak": (
        ".1%",
        lambda: [faithful.stars_halved(_read(x)) for x in data.files("sky", "2mass.fits")],
    ),
    "points in each wide-field result that its truth lacks": ("d", _invented),
    "faint contrast kept in an electron micrograph": (
        ".0%",
        lambda: [
            faithful.faint_contrast_kept(_read(x)) for x in data.files("cells", "electron.png")
        ],
    ),
    "dB gained at σ = 2 on grass, gravel and brick": (
        "+.2f",
        _each(faithful.texture_gain, "grass", "gravel", "brick"),
    ),
    "dB that a lamp, stars and one firefly cost the rest": (
        "+.2f",
        _each(partial(faithful.cost_of_lights, "astronaut"), "lamp", "stars", "firefly"),
    ),
    "dB over being told σ, on lettering at σ = 8 and 18": (
        "+.2f",
        _each(faithful.lettering_gain, 8, 18),
    ),
    "colour stains left in three film scans": (
        ".0%",
        _each(lambda name: faithful.stains_left(*faithful.film(name)), *_SCENES),
    ),
    "levels left of column stripes of 4, on three photographs": (
        ".2f",
        _each(faithful.stripes_left, *_SCENES),
    ),
}
