"""Choose the constants of benchmarks/baselines.py on the tuning images, and print them.

python -m benchmarks.tune_baselines [SIGMA]...
"""

from collections.abc import Callable
from functools import cache, partial

import click
import numpy as np
from skimage import data as bundled

from benchmarks import data
from benchmarks.baselines import TUNED, Tuned
from qhcli.denoising.paper import TABLE
from qhcli.runtime.pixels import Array

STEP = 1.1
WORTHWHILE = 0.01  # dB


def climb(score: Callable[[float], float], start: float) -> float:
    """Go down from `start`, or else up, for as long as a step raises the score."""
    for step in 1 / STEP, STEP:
        while score(trial := float(f"{start * step:.2g}")) > score(start) + WORTHWHILE:
            start = trial
    return start


def psnr(method: Tuned, crops: Array, sigma: int, constant: float) -> float:
    """Of all the crops as one picture: a mean of their PSNRs would follow the flat ones."""
    noisy = data.with_noise(crops, sigma, "tuning")
    results = [method.denoise(crop, sigma, constant) for crop in noisy]
    return data.psnr(np.vstack(results), np.vstack(crops))


@click.command()
@click.argument("sigmas", nargs=-1, type=click.Choice([str(sigma) for sigma in TABLE]))
def main(sigmas: tuple[str, ...]) -> None:
    paths = data.files("mcmaster", "*.tif") + data.files("training/gb82", "*.webp")
    images = [*map(data.read, paths), *(getattr(bundled, name)() for name in data.PHOTOGRAPHS)]
    crops = np.array([data.centre(image, 32, 32) for image in images[::5]], float)
    for sigma in map(int, sigmas or TABLE):
        for name, method in TUNED.items():
            score = cache(partial(psnr, method, crops, sigma))
            best = climb(score, float(method.constants[sigma]))
            print(f"σ = {sigma}, {name}: {best:g} ({score(best):.2f} dB)", flush=True)


if __name__ == "__main__":
    main()
