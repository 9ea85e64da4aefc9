"""The small pictures that alignment works on, in place of a frame."""

from dataclasses import dataclass

import cv2
import numpy as np

from qhcli.colour.units import Units
from qhcli.frames.alignment.photometry import Thumbnail
from qhcli.frames.alignment.registration import GaussianPyramid
from qhcli.frames.alignment.settings import ALIGNMENT
from qhcli.frames.view import View
from qhcli.runtime.areas import in_bands
from qhcli.runtime.pixels import Array


@dataclass(frozen=True)
class Summary:
    grey: Array
    """At the scale and in the units of the pyramid's finest level, but not smoothed."""
    pyramid: GaussianPyramid
    thumbnail: Thumbnail

    @classmethod
    def of(cls, view: View, *, despeckle: bool = False) -> "Summary":
        """With `despeckle`, lone pixels are levelled, or hot ones would hold a dark sky still."""
        pixels, scale = _despeckled(view.source) if despeckle else view.source, 1
        units = Units.of(pixels, view.visible)
        visible: Array | None = None if view.visible is None else view.visible.astype(np.float32)
        while pixels[..., 0].size > ALIGNMENT.most_pixels and min(pixels.shape[:2]) > 256:
            pixels, scale = np.atleast_3d(cv2.pyrDown(pixels)), 2 * scale
            visible = None if visible is None else cv2.pyrDown(visible)
        planes = list(units.planes(pixels))
        grey = np.clip(sum(planes[1:], planes[0]) / len(planes), -1, 3)  # no glint outvotes all
        pyramid = GaussianPyramid.of(grey, visible, scale, units)

        unknown = [plane > plane.max() - ALIGNMENT.blown_margin for plane in planes]
        if visible is not None:
            unknown = [each | (visible < 0.99) for each in unknown]
        unknown = [each.view(np.uint8) * np.uint8(255) for each in unknown]
        while planes[0].size > ALIGNMENT.thumbnail_pixels and min(planes[0].shape) > 16:
            planes, unknown = ([cv2.pyrDown(x) for x in each] for each in (planes, unknown))
            scale *= 2
        small = np.where(np.dstack(unknown) < 5, np.dstack(planes), np.nan)
        return cls(grey, pyramid, Thumbnail(small, units, scale, float(view.source.max())))


def _despeckled(pixels: Array) -> Array:
    """A pixel that lies beyond its eight neighbours by more than their range is levelled."""
    ring, result = np.array([[1, 1, 1], [1, 0, 1], [1, 1, 1]], np.uint8), pixels.copy()

    def level(rows: slice) -> None:
        top = max(rows.start - 1, 0)
        band = np.ascontiguousarray(pixels[top : rows.stop + 1])
        high, low = cv2.dilate(band, ring), cv2.erode(band, ring)
        spread, inside = cv2.subtract(high, low), slice(rows.start - top, rows.stop - top)
        for limit, excess in (high, cv2.subtract(band, high)), (low, cv2.subtract(low, band)):
            is_lone = np.atleast_3d((excess > spread)[inside])
            np.copyto(result[rows], np.atleast_3d(limit[inside]), where=is_lone)

    in_bands(level, pixels.shape)
    return result
