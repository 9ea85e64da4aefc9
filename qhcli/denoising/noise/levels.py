"""The range of a picture's ordinary values, against which its noise is judged."""

import numpy as np

from qhcli.frames.units import Units
from qhcli.runtime.pixels import Array

_SAMPLES = 40_000
_TAIL = 0.002  # the share of the values at each end that never counts
_FENCE = 6  # times the spread of the bulk: a value that lies further out is extreme


def ordinary_range(pixels: Array) -> Units:
    """The range of all but the extremes, such as stars or a lamp, which may be far beyond the rest.

    >>> ramp = np.linspace(0, 1, 10_000).reshape(100, 100)
    >>> ramp[:20, :20] = 300
    >>> round(ordinary_range(ramp).span, 1)
    1.0
    """
    step = 1 + int(np.sqrt(pixels.size / _SAMPLES))
    sample = pixels[::step, ::step]
    # Blank areas, such as a black backdrop, would crowd everything else out of the bulk.
    varied = np.sort(sample[1:][sample[1:] != sample[:-1]])
    if varied.size < 100:
        return Units.of(pixels)
    low, high = (float(varied[int(share * varied.size)]) for share in (0.02, 0.9))
    reach = _FENCE * (high - low)
    sample = np.sort(
        sample[(sample >= np.float64(high - reach)) & (sample <= np.float64(low + reach))]
    )
    low, high = (
        float(sample[n]) for n in (int(_TAIL * sample.size), -1 - int(_TAIL * sample.size))
    )
    return Units(low, high - low) if high > low else Units.of(pixels)
