"""How much of the noise goes: what the strengths ask for, less a little grain in 8 bits."""

from typing import NamedTuple, Self

import numpy as np

from qhcli.denoising.options import DenoiseOptions
from qhcli.noise.model import OCTAVE_SHARES, Noise
from qhcli.runtime.pixels import Array

_GRAIN = 0.25  # levels: enough to keep a smooth sky from rounding into bands
_HIGH_ISO = 1600  # below it, the grain that is left grows as the root of the light
_MOST_GRAIN = 0.45  # of the noise


class Strength(NamedTuple):
    """Each field has a value for each opponent channel."""

    gains: Array
    """By which the noise is multiplied."""
    correction: Array
    """The share of the corrector's change that is made."""
    shares: Array
    """The share of the whole change that is made."""

    @classmethod
    def of(cls, options: DenoiseOptions, channels: int) -> Self:
        """A strength multiplies the noise, with two exceptions.

        Each channel helps to find the others' detail, so one that is weakened more than they are
        makes a share of their change instead. And the corrector would undo a change to a σ that was
        measured. So there a strength s under 1 is a share too, and one over 1 keeps only 1/s² of
        the correction.
        """
        colour = options.strength if options.colour_strength is None else options.colour_strength
        asked = np.array([options.strength, colour, colour], float)[:channels]
        is_doubted = options.is_trained and options.sigma is None
        gains = np.maximum(asked, 1 if is_doubted or not asked.any() else min(asked.max(), 1))
        correction = gains**-2 if is_doubted else np.ones(channels)
        return cls(gains, correction.astype(np.float32), (asked / gains).astype(np.float32))

    def leaving_grain(self, noise: Noise, iso: float | None) -> Self:
        """For a picture of 8 bits: with a trace of its own grey noise left in.

        At a low ISO more stays, since much of what looks like noise there is fine texture.
        """
        grey = noise.sigma * np.sqrt(OCTAVE_SHARES @ noise.spectrum[:, 0] ** 2 / len(self.shares))
        grain = _GRAIN * (_HIGH_ISO / iso) ** 0.5 if iso and 0 < iso < _HIGH_ISO else _GRAIN
        shares = self.shares.copy()
        shares[0] = min(shares[0], 1 - min(grain / grey, _MOST_GRAIN) / self.gains[0] ** 2)
        return self._replace(shares=shares)
