"""The noise estimator: a small network that tells noise from texture by block spectra."""

from dataclasses import dataclass

import numpy as np

from qhcli.denoising.network.features import BINS, Features, describe
from qhcli.denoising.network.inference import infer
from qhcli.denoising.noise.blocks import SCALES, Blocks
from qhcli.denoising.noise.clipping import Limits
from qhcli.denoising.noise.estimation import estimate_from
from qhcli.denoising.noise.model import Noise
from qhcli.denoising.noise.spectrum import Readings
from qhcli.runtime.pixels import Array

# The outputs: log(octaves + OFFSET), the log of the brightness curve, and two log odds.
OCTAVES = 3 * (SCALES + 2)
WHITE, NOISY = OCTAVES + BINS, OCTAVES + BINS + 1
OFFSET = 0.03
# Noise far fainter than the plainest texture is guessed more than seen, and a wrong guess does more
# harm than a right one does good. From σ over the reference to the share of the change to take:
_TRUST = (0.08, 0.25), (0.6, 1.0)
_FLAT_SPECTRUM = 2.0  # what that adds to the log odds of white noise
_UNLIKELY = 0.03  # a picture with less chance of being noisy is left alone


@dataclass(frozen=True, kw_only=True)
class CameraNoise(Noise):
    """Correlated noise as it is in the file, clipped or not, and what the corrector must know."""

    extent: tuple[float, float]  # the picture's dark and bright ends
    statistics: Array  # about the whole picture, without units
    trust: float  # the share of the corrected change to take


def estimate_with_network(scales: list[Blocks], limits: Limits) -> Noise:
    """The noise in these blocks. White noise is only recognised: a formula measures it best."""
    features = describe(scales)
    outputs = infer("estimator", features=features.values)
    if outputs[WHITE] + _FLAT_SPECTRUM * Readings.of([scales[0].energy]).look_white() > 0:
        return estimate_from(scales, limits, known_white=True)
    return interpret(outputs, features, scales[0].energy.shape[1])


def interpret(outputs: Array, features: Features, channels: int) -> Noise:
    """The noise to expect: what the picture holds if it is noisy, times the chance that it is."""
    values = np.exp(np.clip(outputs, -20, 20), dtype=float)
    chance = values[NOISY] / (1 + values[NOISY])
    if chance < _UNLIKELY:
        return Noise(0.0)
    octaves = np.maximum(values[:OCTAVES] - OFFSET, OFFSET / 10).reshape(-1, 3)[:, :channels]
    noise = Noise.from_octaves(octaves, np.array([features.levels, values[OCTAVES:WHITE]]))
    sigma, (darkest, brightest) = noise.sigma * chance * features.reference, features.extent

    shape = np.zeros((SCALES + 2, 3))
    shape[:, :channels] = np.log(octaves / noise.sigma)
    level = np.log(np.clip(sigma / (brightest - darkest), 1e-3, 0.3))
    statistics = np.hstack(
        [shape.ravel(), level + 4, np.log(noise.sigma) + 1, chance, channels == 1]
    )
    trust = float(np.interp(noise.sigma, *_TRUST))
    shape_of_noise = noise.spectrum, noise.by_brightness
    return CameraNoise(
        sigma, *shape_of_noise, extent=features.extent, statistics=statistics, trust=trust
    )
