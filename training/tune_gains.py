"""Fit a shrinkage rule of qhcli/denoising/passes/settings.py to the tuning images, and print it.

python -m training.tune_gains threshold|wiener [--grey]
"""

from dataclasses import replace
from typing import Any

import click
import numpy as np
from scipy.optimize import least_squares
from skimage import data as bundled

from benchmarks import data
from qhcli.colour import opponent
from qhcli.denoising.passes.multiscale import first_estimate, refine
from qhcli.denoising.passes.settings import passes_of, refinements_of
from qhcli.denoising.passes.threshold import EnergyWeights, Threshold
from qhcli.denoising.passes.wiener import Wiener
from qhcli.noise.model import Noise
from qhcli.runtime.pixels import Array

SIGMAS = (15, 25, 50)


def with_values(rule: Any, values: Array) -> Threshold | Wiener:
    if isinstance(rule, Wiener):
        return Wiener(*map(float, values))
    return Threshold(*(EnergyWeights(*map(float, part)) for part in values.reshape(2, -1)))


@click.command()
@click.argument("rule", type=click.Choice(["threshold", "wiener"]))
@click.option("--grey", is_flag=True, help="Fit the rule for grey images.")
def main(rule: str, grey: bool) -> None:
    images = [data.read(path) for path in data.files("mcmaster", "*.tif")]
    images += [getattr(bundled, name)() for name in data.PHOTOGRAPHS]
    crops = [data.centre(image, 128, 160).astype(float) for image in images]
    crops = [crop.mean(axis=2, keepdims=True) for crop in crops] if grey else crops
    table = passes_of("standard", crops[0].shape[2], is_white=True)
    last = table.full if rule == "threshold" else refinements_of("standard", crops[0].shape[2])[0]
    start = np.ravel(last.rule)
    free = start > 0  # terms that the table leaves out stay out
    if grey and rule == "threshold":
        free[len(free) // 2 :] = False

    def rule_at(logarithms: Array) -> Threshold | Wiener:
        values = start.copy()
        values[free] *= np.exp(logarithms)
        return with_values(last.rule, values)

    def errors(logarithms: Array) -> list[Array]:
        tried = replace(last, rule=rule_at(logarithms), share=1)
        passes = table._replace(full=tried) if rule == "threshold" else table
        found = []
        for index, clean in enumerate(crops):
            sigma = SIGMAS[index % len(SIGMAS)]
            noisy = data.with_noise(clean, sigma, str(index))
            noise = Noise.white(sigma, noisy.shape)
            parts = opponent.to_opponent(noisy, 0, sigma)
            estimate = first_estimate(parts.copy(), noise, passes, lambda _: None)
            if rule == "wiener":
                refine(estimate, parts, noise, [tried], lambda _: None)
            result = sigma * opponent.from_opponent(estimate)
            found.append((result - clean).ravel())
        return found

    # Over each image's first error, least squares follows the mean PSNR.
    scales = np.array([np.linalg.norm(error) for error in errors(np.zeros(free.sum()))])

    def residuals(shifted: Array) -> Array:
        return (errors(shifted - 1) / scales[:, None]).ravel()

    fit = least_squares(residuals, np.ones(free.sum()), diff_step=0.05, max_nfev=6, ftol=1e-3)
    print(f"{10 * np.log10(len(crops) / (2 * fit.cost)):+.3f} dB: {rule_at(fit.x - 1)}")


if __name__ == "__main__":
    main()
