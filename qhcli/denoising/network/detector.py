"""The hot-pixel detector: a small network that tells them from stars, even once demosaiced."""

import numpy as np

from qhcli.denoising.noise.hot_pixels import FAINTEST, REACH
from qhcli.runtime.networks import infer
from qhcli.runtime.pixels import Array

INNER = np.s_[:, 1:-1, 1:-1]  # the part of a spot that is mended
_LIKELY, _PLAIN = 2.5, 5.0  # log odds that count as a fault, and that leave no doubt
_TRAINED_DENSITY = 5e-4  # of such faults among the pixels
_CAUTION = 0.3  # in log odds: to lose a star is worse than to keep a hot pixel
_BATCH = 1024  # spots at a time, to bound the memory


def spread_pixels(spots: Array, area: int) -> Array:
    """A `Detector`. The network gives the log odds of a fault, and then the fault over the unit."""
    features, units = describe_spots(spots)
    batches = np.split(features, range(_BATCH, len(features), _BATCH))
    outputs = np.vstack([infer("detector", batch) for batch in batches])
    # Where faults are rare, a doubtful spot is more likely a glint.
    others = max(float(np.sum(outputs[:, 0] > _LIKELY)) - 1, 1e-9)
    rarity = np.log(_TRAINED_DENSITY * area / others)
    is_fault = outputs[:, :1] > np.clip(_CAUTION + rarity, _CAUTION, _PLAIN)
    faults = (outputs[:, 1:] * units * is_fault).reshape(*spots[INNER].shape[:3], 3)
    excess = np.zeros_like(spots)
    excess[INNER] = faults if spots.shape[3] == 3 else faults.mean(axis=3, keepdims=True)
    return excess


def describe_spots(spots: Array) -> tuple[Array, Array]:
    """Each spot's pixels over its height, which is its unit (N, 1); that height, and its ground."""
    count, channels = len(spots), spots.shape[3]
    spots = np.broadcast_to(spots, (*spots.shape[:3], 3))
    ground = np.hstack([spots[:, 0], spots[:, -1]]).mean(axis=1)
    relief = spots - ground[:, None, None]
    units = np.abs(relief[:, REACH, REACH]).max(axis=1, keepdims=True) + 3 * FAINTEST
    pixels = np.clip(relief.reshape(count, -1) / units, -2, 2)
    return np.hstack([pixels, np.log(units), ground, np.full_like(units, channels == 1)]), units
