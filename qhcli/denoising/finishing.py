"""The last stage, for pictures and volumes alike: from an estimate to the result's pixels."""

import numpy as np

from qhcli.colour import opponent
from qhcli.colour.encoding import Encoding
from qhcli.denoising.noisy import Noisy
from qhcli.denoising.strength import Strength
from qhcli.noise.clipping import Limits, undo_bias
from qhcli.noise.model import Noise, at_pixels
from qhcli.runtime.areas import Area, in_bands, in_tiles, whole
from qhcli.runtime.pixels import Array


def finish(
    estimate: Array,
    noisy: Noisy,
    strength: Strength,
    unclipped: Noise,
    picture: Array,
    encoding: Encoding,
    iso: float | None = None,
) -> Array:
    """Apply the strength, leave a trace of grain in 8 bits, and undo the bias of clipping.

    `estimate` is opponent channels in units of σ, and is overwritten. `noisy` may be only a part
    of the `picture`, and `unclipped` is that part's noise before any clipping.
    """
    is_whole = strength.shares.min() == 1
    if encoding.dtype == np.uint8:
        strength = strength.leaving_grain(unclipped, iso)
    if strength.shares.min() < 1:
        _weaken(estimate, noisy, strength.shares[: estimate.shape[2]])
    result = _as_pixels(estimate, noisy)
    if is_whole:
        # Ringing must make no negative light.
        result.clip(float(picture.min()), float(picture.max()), out=result)
        undo_bias(result, noisy.image, unclipped, Limits.of(picture, encoding), whole(result.shape))
    return result


def _weaken(estimate: Array, noisy: Noisy, shares: Array) -> None:
    """Keep only these shares of the change in each channel."""

    def weaken(area: Area) -> None:
        estimate[area] += (1 - shares) * (noisy.opponent(area) - estimate[area])

    in_tiles(weaken, estimate.shape)


def _as_pixels(estimate: Array, noisy: Noisy) -> Array:
    """Back to the image's channels and units. Where noise is unlikely, only stuck pixels go."""
    result = estimate.astype(np.result_type(noisy.image.dtype, np.float32), copy=False)
    sigma = noisy.noise.sigma
    trust = noisy.noise.trust

    def convert(rows: slice) -> None:
        band = result[rows]
        area = rows, slice(0, estimate.shape[1])
        np.multiply(opponent.from_opponent(estimate[rows]), sigma, out=band, dtype=band.dtype)
        band += noisy.units.low
        if (share := at_pixels(trust, area)).min() < 1:
            pixels = noisy.pixels(area, band.dtype)
            band[...] = pixels + share * (band - pixels)

    in_bands(convert, estimate.shape)
    return result
