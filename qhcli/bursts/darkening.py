"""Undoing the darkening that a tone curve gives to the mean of noisy frames.

Under a square root, noise of variance v lowers a tone t by about v/2t. Averaging keeps that cast,
but removes the noise from which a denoiser could infer it. The same curve skews the noise, so
that its median lies above its mean. Values that are linear show no such skew, and are left alone.
"""

import numpy as np

from qhcli.bursts.settings import BURSTS
from qhcli.patches.transfer import NOISE_CELL
from qhcli.runtime.areas import in_bands, whole
from qhcli.runtime.grids import enlarged, reduced, smoothed
from qhcli.runtime.pixels import Array

_SAMPLES, _BINS, _FEWEST = 200_000, 16, 200


def undo_darkening(mean: Array, reference: Array, counts: Array) -> None:
    """Correct the `mean` (H, W, C) in place. `counts` has the frames in each noise cell."""
    tones = np.atleast_3d(smoothed(reduced(mean, 2), 0.6))
    step = 1 + int(np.sqrt(mean[..., 0].size / _SAMPLES))
    y, x = np.ix_(*(np.arange(0, side, step) for side in mean.shape[:2]))
    seen, noise = tones[y // 2, x // 2], reference[y, x] - mean[y, x]
    averaged = enlarged(np.clip(counts - 1, 0, 1), NOISE_CELL // 2, whole(tones.shape))
    for channel in range(mean.shape[2]):
        curve = _lifts(seen[..., channel].ravel(), noise[..., channel].ravel())
        tones[..., channel] = np.interp(tones[..., channel], *curve) * averaged

    def lift(rows: slice) -> None:
        mean[rows] += np.atleast_3d(enlarged(tones, 2, (rows, slice(0, mean.shape[1]))))

    in_bands(lift, mean.shape)


def _lifts(tones: Array, noise: Array) -> tuple[Array, Array]:
    """A curve: some tones, and how far the noise has lowered each."""
    bins = np.array_split(np.argsort(tones), np.clip(len(tones) // _FEWEST, 1, _BINS))
    tone, variance, skew = np.transpose(
        [
            (tones[each].mean(dtype=float), x.var(dtype=float), np.median(x) - x.mean())
            for each in bins
            for x in [noise[each]]
        ]
    )
    # Near black, clipping lifts the mean again.
    fall = variance * tone.clip(0) / (2 * tone**2 + 4 * variance + 1e-300)
    return tone, fall * np.clip(BURSTS.skew_loss * skew.sum() / (fall.sum() + 1e-300), 0, 1)
