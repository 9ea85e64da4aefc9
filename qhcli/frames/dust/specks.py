"""Specks of dust: dark spots in the mean of the unaligned frames that are the same in each of them.

Here a "shade" is the logarithm of a grey picture that is `scale` times smaller than the frames.
"""

from collections.abc import Iterator
from functools import reduce

import cv2
import numpy as np

from qhcli.frames.alignment.settings import ALIGNMENT
from qhcli.frames.motion import Motion
from qhcli.frames.spline import Spline
from qhcli.noise.stuck.faults import around
from qhcli.runtime.areas import Area, widened
from qhcli.runtime.pixels import Array

_SPECK_RING = 4  # the radius at which a speck's surroundings are taken
_SPECK_RADIUS = 6  # within which its shadow is lifted
_LEAST_TRAVEL = 0.5  # in pixels of a speck's octave; less leaves no trail, and no evidence
_PLATE_INTERVALS, _PLATE_STIFFNESS = 6, 0.1
_ROUNDS = 2
_RINGS = 10  # of a shadow's profile


def find_specks(
    mean: Array,
    squares: list[Array],
    residue: tuple[Array, list[Array]],
    motions: list[Motion],
    scale: int,
) -> Array:
    """The specks' rows, columns and radii (N, 3), given each octave's mean square band.

    The `residue` is half as large: what the moving scene does not explain of the mean, and the
    variance of its bands across the frames. It shows specks that lie on bold detail, but only if
    the scene has moved clear of them.
    """
    # The fewer the frames, the more alike they can be by chance.
    pits, most = [], ALIGNMENT.dust_variance * min(len(motions) / ALIGNMENT.ample_frames, 1) ** 2
    unmoved, spreads = residue
    residues = [(np.zeros_like(mean),) * 2, *octaves(np.nan_to_num(unmoved))]
    for octave, (shade, band) in enumerate(octaves(mean)):
        plain = _pits(shade, band)
        y, x = np.vstack([plain, _pits(*residues[octave])] if octave else [plain]).T
        steady, total = (_near(each, y, x) for each in (band**2, squares[octave]))
        # Detail of the scene would vary by slope times travel, until it has moved clear.
        spots, size = np.column_stack([y, x]) << octave, scale << octave
        travel = usual_travel(spots * scale, motions) / size
        moving = ALIGNMENT.dust_stillness * _least_slope(band, y, x) * travel**2
        is_dust = total - steady < np.minimum(moving, most * steady)
        # An edge whose blur changes as it moves leaves a residue too, but not a steady one.
        if octave:
            left, spread = residues[octave][1], _near(spreads[octave - 1], y, x)
            is_unmoved = (_near(left * band, y, x) > steady / 2) & (
                spread < most * _near(left**2, y, x)
            )
            is_dust[len(plain) :] |= is_unmoved[len(plain) :]
        is_dust &= travel > _LEAST_TRAVEL
        pits += [(band[y[i], x[i]], octave, *spots[i]) for i in np.flatnonzero(is_dust)]

    # Each is taken at its clearest octave. From a coarser one, close specks look like one more.
    discs: list[tuple[int, int, int]] = []
    for _, octave, row, column in sorted(pits):
        near = _SPECK_RING << octave
        if all(np.hypot(row - y0, column - x0) > max(r, near) for y0, x0, r in discs):
            discs.append((row, column, _SPECK_RADIUS << octave))
    return np.array(discs, int).reshape(-1, 3)


def shadow_gains(
    mean: Array,
    unmoved: Array,
    specks: Array,
    motions: list[Motion],
    scale: int,
    shape: tuple[int, ...],
) -> Iterator[tuple[Area, Array]]:
    """The areas and gains that undo the specks' shadows, in frames of this `shape`.

    A shadow is first estimated from the surroundings of its disc, and then refined until it
    explains `unmoved`, the part of the mean that the moving scene does not.
    """
    if not len(specks):
        return
    covered, shadows, areas = np.zeros(mean.shape, np.uint8), np.zeros_like(mean), []
    for row, column, radius in specks.tolist():
        cv2.circle(covered, (column, row), radius, (1,), cv2.FILLED)
    _, labels, boxes, _ = cv2.connectedComponentsWithStats(covered)
    for label, (left, top, width, height, _) in enumerate(boxes[1:].tolist(), start=1):
        margin = max(min(width, height) // 4, 3)
        box = widened(np.s_[top : top + height, left : left + width], margin, mean.shape)
        is_own = labels[box] == label
        excess = _excess(mean[box], is_clear := covered[box] == 0)
        shadows[box] += excess * is_own
        areas.append((box, is_own, np.square(excess * is_clear).sum() / (is_clear.sum() + 1)))
    halved = [motion.scaled(0.5 / scale) for motion in motions]
    for _ in range(_ROUNDS):
        own = cv2.pyrDown(shadows := np.minimum(shadows, 0))
        aligned = reduce(np.add, (each.undo(own) for each in halved)) / len(halved)
        left = unmoved - unexplained(own, aligned, halved)
        shadows += covered * cv2.pyrUp(np.nan_to_num(left), dstsize=mean.shape[::-1])
    owners = labels[specks[:, 0], specks[:, 1]]
    for label, (box, is_own, clutter) in enumerate(areas, start=1):
        shadow, own = shadows[box], specks[owners == label]
        if len(own) == 1:
            shadow = _rounded(shadow, own[0] - [box[0].start, box[1].start, 0], clutter)
        shadow = np.minimum(shadow, 0) * is_own
        for _ in range(scale.bit_length() - 1):
            shadow = cv2.pyrUp(shadow)
        y, x = (side.start * scale for side in box)
        gain = np.exp(-shadow[: shape[0] - y, : shape[1] - x, None])
        yield np.s_[y : y + len(gain), x : x + gain.shape[1]], gain


def unexplained(mean: Array, aligned: Array, motions: list[Motion]) -> Array:
    """The frames' mean, less what their aligned mean would leave by moving; NaN if unknown."""
    return np.asarray(mean - sum(each.inverse().undo(aligned) for each in motions) / len(motions))


def _rounded(shadow: Array, speck: Array, clutter: float) -> Array:
    """A shadow made rounder, since dust is out of focus and so casts a disc.

    Its departure from a disc is kept as far as that exceeds `clutter`, the scene's variance nearby.
    """
    places, (row, column, radius) = np.indices(shadow.shape), speck
    centre = np.array([row, column], float)
    for _ in range(3):
        distance = np.hypot(*(places - centre[:, None, None]))
        core = np.minimum(shadow, 0) ** 2 * np.exp(-((3 * distance / radius) ** 2)) + 1e-30
        centre = (places * core).sum(axis=(1, 2)) / core.sum()
    distance = np.hypot(*(places - centre[:, None, None]))
    rings = np.rint(_RINGS * distance / radius)
    members = [rings == ring for ring in np.unique(rings[rings < _RINGS])]
    profile = [(distance[each].mean(), np.median(shadow[each])) for each in members]
    disc = np.interp(distance, *np.transpose([*profile, (radius, 0)]))
    departure = np.square(shadow - disc)[distance < radius].mean() + 1e-30
    return np.asarray(disc + max(1 - clutter / departure, 0) * (shadow - disc), "f")


def _excess(shade: Array, is_clear: Array) -> Array:
    """A shade less a thin plate that is fitted to its clear parts, and so spans the speck."""
    y, x = map(np.arange, shade.shape)
    shade, weights = shade - shade.mean(), is_clear[..., None] / 1.0
    plate = Spline.flat(1, shade.shape, _PLATE_INTERVALS).fitted(
        y, x, weights[..., None], weights * shade[..., None], _PLATE_STIFFNESS
    )
    return np.asarray(shade - plate.at(y, x)[0])


def octaves(shade: Array) -> Iterator[tuple[Array, Array]]:
    """Ever smaller copies, each with its band of detail a few pixels across."""
    for _ in range(ALIGNMENT.dust_octaves):
        yield shade, cv2.blur(shade, (3, 3)) - cv2.blur(shade, (7, 7))
        shade = cv2.pyrDown(shade)


def ring_steps(radius: int) -> Array:
    """The steps (2, M) down and across to a ring of this radius."""
    steps = np.indices((2 * radius + 1,) * 2).reshape(2, -1) - radius
    return np.asarray(steps[:, np.rint(np.hypot(*steps)) == radius])


def usual_travel(spots: Array, motions: list[Motion]) -> Array:
    """How far apart two frames usually have the scene at each spot."""
    z = spots @ [1j, 1]
    path = np.array([motion.factor * z + motion.shift for motion in motions])
    return np.asarray(2 * np.median(np.abs(path - path.mean(0)), axis=0))


def _near(picture: Array, y: Array, x: Array) -> Array:
    """A picture's weighted mean around each of these places."""
    steps = np.indices((9, 9)).reshape(2, -1) - 4
    weights = np.exp(-np.square(steps).sum(0) / 4.5)
    return np.asarray(picture[around(np.c_[y, x], steps, picture.shape)] @ weights / weights.sum())


def _least_slope(picture: Array, y: Array, x: Array) -> Array:
    """The mean square of its slope around each place, in the direction in which that is least."""
    down, across = np.gradient(picture)
    a, b, c = (_near(each, y, x) for each in (down * down, down * across, across * across))
    return np.asarray((a + c) / 2 - np.hypot((a - c) / 2, b))


def _pits(shade: Array, band: Array) -> Array:
    """The centres (N, 2) of dark spots that are deeper than the ring around them is uneven."""
    is_lowest = band == cv2.erode(band, np.ones((5, 5), np.uint8))
    spots = np.argwhere(is_lowest & (band < -ALIGNMENT.faintest_dust / 4))
    ring = shade[around(spots, ring_steps(_SPECK_RING), shade.shape)]
    # Opposite points together, so that a slope is no unevenness, but a line or an edge is.
    depths = (ring + ring[:, ::-1]) / 2 - shade[*spots.T][:, None]
    least = np.maximum(ALIGNMENT.dust_isolation * np.ptp(depths, axis=1), ALIGNMENT.faintest_dust)
    return np.asarray(spots[np.median(depths, axis=1) > least])
