"""The default fusion: copy where one frame is right, and blend where none is.

The frames stream past twice. The first pass measures their sharpness and blends their pyramids;
the second copies each pixel from the frame that was chosen for it.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from qhcli.fusion.activity import CELL
from qhcli.fusion.choice import Choice, enlarged, sharpness
from qhcli.fusion.frames import Stack, Units, View, float_type, in_bands
from qhcli.fusion.pyramid import Blend, collapse, laplacian
from qhcli.fusion.settings import REFINED
from qhcli.runtime.jit import kernel
from qhcli.runtime.pixels import Array


def fuse_refined(stack: Stack, reference: View, blend: str) -> tuple[Array, Array]:
    """The fused pixels (H, W, C), and the position in the stack of each one's sharpest frame."""
    units = Units.of(reference)
    choice, blended = _measure(stack.part(0, 0.65), units, with_blend=blend != "none")
    for done in choice.settle():
        stack.progress("choosing frames", 0.65 + 0.05 * done)
    copy = _Copy.like(reference.pixels)
    for position, view in enumerate(stack.part(0.7, 0.95).views("fusing")):
        copy.offer(view, position, choice.claim(position, view.pixels.shape))
    if blended is not None:
        stack.progress("blending", 0.95)
        change = _change(copy, blended, units)
        gate = None if blend == "full" else _gate(change, choice.crowd)
        _apply(copy, change, gate, units)
    return copy.pixels, copy.positions


def _measure(stack: Stack, units: Units, with_blend: bool) -> tuple[Choice, Array | None]:
    blend, sharpnesses = Blend(), []
    for view in stack.views("measuring"):
        levels = laplacian(units.planes(view.pixels))
        sharpnesses.append(sharpness(levels, view.visible))
        if with_blend:
            blend.add(levels, view.visible)
        del view, levels  # before the next frame takes as much again
    return Choice(sharpnesses), collapse(blend.levels) if with_blend else None


@dataclass(frozen=True)
class _Copy:
    """Each pixel from the visible frame with the best claim so far."""

    pixels: Array
    positions: Array
    claims: Array
    bounds: Array
    """The least and the greatest value that any frame showed, (2, H, W, C)."""

    @classmethod
    def like(cls, reference: Array) -> "_Copy":
        pixels, size = reference.astype(float_type(reference), order="C"), reference.shape[:2]
        claims = np.full(size, -np.inf, np.float32)
        return cls(pixels, np.zeros(size, np.float32), claims, np.stack([pixels, pixels]))

    def offer(self, view: View, position: int, claim: Array) -> None:
        def offer_band(rows: slice) -> None:
            claims = claim[rows].copy()
            if view.visible is not None:
                claims[~view.visible[rows]] = -np.inf
            _offer(
                (view.pixels[rows].astype(self.pixels.dtype, order="C"), claims, position),
                (self.pixels[rows], self.claims[rows], self.positions[rows]),
                (self.bounds[0, rows], self.bounds[1, rows]),
            )

        in_bands(offer_band, claim.shape)


@kernel
def _offer(
    frame: tuple[Array, Array, int], best: tuple[Array, Array, Array], bounds: tuple[Array, Array]
) -> None:
    (pixels, claims, position), (copy, best_claims, positions), (low, high) = frame, best, bounds
    height, width, channels = pixels.shape
    for y in range(height):
        for x in range(width):
            if claims[y, x] == -np.inf:
                continue
            first = best_claims[y, x] == -np.inf
            for c in range(channels):
                value = pixels[y, x, c]
                low[y, x, c] = value if first else min(low[y, x, c], value)
                high[y, x, c] = value if first else max(high[y, x, c], value)
            if claims[y, x] > best_claims[y, x]:
                best_claims[y, x], positions[y, x] = claims[y, x], position
                for c in range(channels):
                    copy[y, x, c] = pixels[y, x, c]


def _change(copy: _Copy, blended: Array, units: Units) -> Array:
    """Overwrite the blend's planes with what they would change in the copy.

    The blend is first held between the values that the frames showed, which removes its ringing.
    """

    def subtract(rows: slice) -> None:
        low, high, copied = (units.planes(x[rows]) for x in (*copy.bounds, copy.pixels))
        blended[:, rows] = np.clip(blended[:, rows], low, high) - copied

    in_bands(subtract, copy.pixels.shape)
    return blended


def _gate(change: Array, crowd: Array) -> Array:
    """How far each pixel goes from the copy, 0, to the blend, 1."""
    squares = np.einsum("chw,chw->hw", change, change)
    difference = np.sqrt(cv2.GaussianBlur(squares, (0, 0), REFINED.gate_window) / len(change))
    # Copy and blend differ everywhere by the noise; what matters is where they differ by more.
    threshold = REFINED.gate_contrast + REFINED.gate_noise * np.median(difference[::7, ::7])
    no_frame_is_right = difference / threshold - 1
    many_are = enlarged(crowd, CELL, difference.shape) - REFINED.gate_crowd
    return np.asarray(np.clip(np.maximum(no_frame_is_right, many_are), 0, 1))


def _apply(copy: _Copy, change: Array, gate: Array | None, units: Units) -> None:
    def add(rows: slice) -> None:
        for channel, plane in enumerate(change[:, rows]):
            step = plane if gate is None else plane * gate[rows]
            copy.pixels[rows, :, channel] += step.astype(copy.pixels.dtype) * units.span

    in_bands(add, copy.pixels.shape)
