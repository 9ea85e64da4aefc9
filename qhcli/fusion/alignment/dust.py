"""Dust and hot pixels: small spots that stay put on the sensor while the scene moves over it.

A speck is a pit in the mean of the unaligned frames that is the same in each of them. A hot pixel
is bright even in the frame in which it is darkest.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import cv2
import numpy as np

from qhcli.fusion.alignment.settings import ALIGNMENT
from qhcli.fusion.alignment.summary import Summary
from qhcli.fusion.stack.areas import Area
from qhcli.fusion.stack.frames import Frame
from qhcli.fusion.stack.motion import Motion
from qhcli.fusion.stack.spline import Spline
from qhcli.runtime.pixels import Array, to_dtype

_SPECK_RING, _HOT_RING = 4, 2  # radii at which a spot's surroundings are taken
_SPECK_RADIUS = 6  # within which its shadow is lifted
_LEAST_TRAVEL = 0.5  # in pixels of a speck's octave; less leaves no trail, and no evidence
_PLATE_INTERVALS, _PLATE_STIFFNESS = 6, 0.1
_DARKEST = 0.05  # of a frame's mean: keeps the logarithm off the noise of black
_NEAR = np.argwhere(np.ones((5, 5))).T - 2


@dataclass(frozen=True)
class Dust:
    """What was found, in the pixels of the frames as they were given."""

    specks: Array = field(default_factory=lambda: np.empty((0, 3), int))
    """(N, 3): rows, columns and radii."""
    hot_pixels: Array = field(default_factory=lambda: np.empty((0, 2), int))
    """(N, 2): rows and columns."""
    gains: list[tuple[Area, Array]] = field(default_factory=list, repr=False)
    """Each area that specks shade, and the gain (h, w, 1) that undoes it."""

    def __bool__(self) -> bool:
        return bool(len(self.specks) or len(self.hot_pixels))

    def __str__(self) -> str:
        counts = (len(self.specks), "dust spot"), (len(self.hot_pixels), "hot pixel")
        return " and ".join(f"{count} {kind}{'s' * (count > 1)}" for count, kind in counts if count)

    def removed(self, frame: Frame) -> Frame:
        pixels = np.atleast_3d(frame.pixels).copy()
        y, x = _around(self.hot_pixels, _NEAR, pixels.shape)
        is_hot = np.isin(y + 1j * x, self.hot_pixels @ [1, 1j])
        weights = np.where(is_hot, 1e-9, 1 / (np.square(_NEAR).sum(0) ** 2 + 1e-9))[..., None]
        mended = (weights * pixels[y, x]).sum(1) / weights.sum(1)
        pixels[*self.hot_pixels.T] = to_dtype(mended, pixels.dtype)
        for area, gain in self.gains:
            pixels[area] = to_dtype(pixels[area] * gain, pixels.dtype)
        return Frame(pixels.reshape(frame.pixels.shape), frame.alpha)


class Sensor:
    """Running statistics of the frames, pixel by pixel, as the sensor saw them."""

    def __init__(self) -> None:
        self._count = 0

    def add(self, pixels: Array, summary: Summary) -> None:
        units = summary.pyramid.units
        grey = summary.grey + np.float32(units.low / units.span)
        shade = cv2.log(np.maximum(grey, _DARKEST * max(float(grey.mean()), 1e-9)))
        bands = [band for _, band in _octaves(shade)]
        if not self._count:
            self._scale, self._span = summary.pyramid.scale, units.span
            self._least, self._greatest = pixels.copy(), pixels.copy()
            self._total, self._squares = np.zeros_like(shade), [np.zeros_like(x) for x in bands]
        np.minimum(self._least, pixels, out=self._least)
        np.maximum(self._greatest, pixels, out=self._greatest)
        cv2.accumulate(shade, self._total)
        for band, squares in zip(bands, self._squares, strict=True):
            cv2.accumulateSquare(band, squares)
        self._count += 1

    def dust(self, motions: Sequence[Motion | None]) -> Dust:
        """Only where the scene has moved can a spot be told from its detail."""
        if self._count < ALIGNMENT.dust_frames or not any(motions):
            return Dust()
        moves = [motion or Motion() for motion in motions]
        hot, mean = self._hot_pixels(moves), self._total / self._count
        places = tuple((hot // self._scale).T)
        mean[places] = np.median(mean[_around(hot // self._scale, _ring(1), mean.shape)], axis=1)
        specks, covered = self._specks(mean, moves)
        return Dust(specks * self._scale, hot, list(self._gains(mean, covered)))

    def _hot_pixels(self, motions: list[Motion]) -> Array:
        """At its least, one outshines all that the ring around it ever shows.

        A glint of the scene does not, since it wanders into the ring.
        """
        height = ALIGNMENT.faintest_hot_pixel * self._span
        spots = _peaks(self._least, _HOT_RING, height)
        ring = *_around(spots, _ring(_HOT_RING), self._least.shape), spots[:, 2:]
        is_hot = self._least[*spots.T] > self._greatest[ring].max(1) + height
        spots = np.unique(spots[is_hot, :2], axis=0)
        return np.asarray(spots[_travel(spots, motions) > _HOT_RING])

    def _specks(self, mean: Array, motions: list[Motion]) -> tuple[Array, Array]:
        """Their discs in the `mean` shade, each from its clearest octave, and a mask of them."""
        # The fewer the frames, the more alike they can be by chance.
        pits, most = [], ALIGNMENT.dust_variance * min(self._count / ALIGNMENT.ample_frames, 1) ** 2
        for octave, (shade, band) in enumerate(_octaves(mean)):
            y, x = _pits(shade, band).T
            steady, total = (_near(each, y, x) for each in (band**2, self._squares[octave]))
            variance = total / self._count - steady
            # Detail of the scene would vary by slope times travel, until it has moved clear.
            spots, size = np.column_stack([y, x]) << octave, self._scale << octave
            travel = _travel(spots * self._scale, motions) / size
            moving = ALIGNMENT.dust_stillness * _least_slope(band, y, x) * travel**2
            is_dust = (variance < np.minimum(moving, most * steady)) & (travel > _LEAST_TRAVEL)
            pits += [(band[y[i], x[i]], octave, *spots[i]) for i in np.flatnonzero(is_dust)]

        covered, discs = np.zeros(mean.shape, np.uint8), list[tuple[int, int, int]]()
        for _, octave, row, column in sorted(pits):
            # Seen from a coarser octave, specks that lie close look like one more.
            if all(
                np.hypot(row - y0, column - x0) > max(r, _SPECK_RING << octave)
                for y0, x0, r in discs
            ):
                discs.append((row, column, _SPECK_RADIUS << octave))
                cv2.circle(covered, (column, row), _SPECK_RADIUS << octave, (1,), cv2.FILLED)
        return np.array(discs, int).reshape(-1, 3), covered

    def _gains(self, mean: Array, covered: Array) -> Iterator[tuple[Area, Array]]:
        """What levels each covered part of the `mean` shade with its surroundings, at full size."""
        _, labels, boxes, _ = cv2.connectedComponentsWithStats(covered)
        for label, (left, top, width, height, _) in enumerate(boxes[1:].tolist(), start=1):
            margin = max(min(width, height) // 4, 3)
            box = np.s_[
                max(top - margin, 0) : top + height + margin,
                max(left - margin, 0) : left + width + margin,
            ]
            shadow = np.minimum(_excess(mean[box], covered[box] == 0), 0) * (labels[box] == label)
            for _ in range(self._scale.bit_length() - 1):
                shadow = cv2.pyrUp(shadow)
            y, x = (side.start * self._scale for side in box)
            gain = np.exp(-shadow[: len(self._least) - y, : self._least.shape[1] - x, None])
            yield np.s_[y : y + len(gain), x : x + gain.shape[1]], gain


def _excess(shade: Array, is_clear: Array) -> Array:
    """Over a thin plate through its clear parts, which carries slopes and edges across the rest."""
    y, x = map(np.arange, shade.shape)
    shade, weights = shade - shade.mean(), is_clear[..., None] / 1.0
    plate = Spline.flat(1, shade.shape, _PLATE_INTERVALS).fitted(
        y, x, weights[..., None], weights * shade[..., None], _PLATE_STIFFNESS
    )
    return np.asarray(shade - plate.at(y, x)[0])


def _octaves(shade: Array) -> Iterator[tuple[Array, Array]]:
    """Ever smaller copies, each with its band of detail a few pixels across."""
    for _ in range(ALIGNMENT.dust_octaves):
        yield shade, cv2.blur(shade, (3, 3)) - cv2.blur(shade, (7, 7))
        shade = cv2.pyrDown(shade)


def _near(picture: Array, y: Array, x: Array) -> Array:
    """Its weighted mean around each of these places."""
    steps = np.indices((9, 9)).reshape(2, -1) - 4
    weights = np.exp(-np.square(steps).sum(0) / 4.5)
    return np.asarray(picture[_around(np.c_[y, x], steps, picture.shape)] @ weights / weights.sum())


def _least_slope(picture: Array, y: Array, x: Array) -> Array:
    """The mean square of its slope around each place, in the direction in which that is least."""
    down, across = np.gradient(picture)
    a, b, c = (_near(each, y, x) for each in (down * down, down * across, across * across))
    return np.asarray((a + c) / 2 - np.hypot((a - c) / 2, b))


def _pits(shade: Array, band: Array) -> Array:
    """The centres (N, 2) of dark spots that are deeper than the ring around them is uneven."""
    is_lowest = band == cv2.erode(band, np.ones((5, 5), np.uint8))
    spots = np.argwhere(is_lowest & (band < -ALIGNMENT.faintest_dust / 4))
    ring = shade[_around(spots, _ring(_SPECK_RING), shade.shape)]
    # Opposite points together, so that a slope is no unevenness, but a line or an edge is.
    depths = (ring + ring[:, ::-1]) / 2 - shade[*spots.T][:, None]
    least = np.maximum(ALIGNMENT.dust_isolation * np.ptp(depths, axis=1), ALIGNMENT.faintest_dust)
    return np.asarray(spots[np.median(depths, axis=1) > least])


def _peaks(pixels: Array, radius: int, height: float) -> Array:
    """Rows, columns and channels (N, 3) that are `height` above a whole ring."""
    kernel = np.zeros((2 * radius + 1,) * 2, np.uint8)
    kernel[*_ring(radius) + radius] = 1
    rise = np.atleast_3d(cv2.subtract(pixels, cv2.dilate(pixels, kernel)))
    return np.column_stack(np.unravel_index(np.flatnonzero(rise > height), rise.shape))


def _ring(radius: int) -> Array:
    """The steps (2, M) down and across that lead so far."""
    steps = np.indices((2 * radius + 1,) * 2).reshape(2, -1) - radius
    return np.asarray(steps[:, np.rint(np.hypot(*steps)) == radius])


def _around(spots: Array, steps: Array, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """The rows and columns (N, M) that M steps from N spots lead to, or back at an edge."""
    y, x = (spots[:, axis, None] + steps[axis] for axis in (0, 1))
    is_inside = (y >= 0) & (y < shape[0]) & (x >= 0) & (x < shape[1])
    y, x = np.where(is_inside, y, y - 2 * steps[0]), np.where(is_inside, x, x - 2 * steps[1])
    return y.clip(0, shape[0] - 1), x.clip(0, shape[1] - 1)


def _travel(spots: Array, motions: list[Motion]) -> Array:
    """How far apart two frames usually have the scene at each spot."""
    z = spots @ [1j, 1]
    path = np.array([motion.factor * z + motion.shift for motion in motions])
    return np.asarray(2 * np.median(np.abs(path - path.mean(0)), axis=0))
