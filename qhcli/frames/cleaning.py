"""The dust and hot pixels of a sensor, and taking them out of its frames."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from qhcli.colour.frame import Frame
from qhcli.colour.gaps import spread_into_gaps
from qhcli.noise.stuck.faults import Faults
from qhcli.runtime.areas import Area, overlap, relative_to, whole
from qhcli.runtime.pixels import Array

_TINTED = 1.1, 1.3  # the gains between which a shadow's own colour gives way to that around it


@dataclass(frozen=True)
class Dust:
    """The dust and hot pixels that were found, in the pixels of the frames as they were given."""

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
        return " and ".join(f"{n} {kind}s" if n > 1 else f"1 {kind}" for n, kind in counts if n)

    def cleaner(self, pixels: Array) -> Callable[[Area], Array]:
        """Gives areas of a frame (H, W, C) as floats without these faults.

        A whole frame of floats would take two to four times the memory of its integers.
        """
        faults = Faults.at(self.hot_pixels, pixels)
        changes = [(area, _lift(faults.mended(pixels, area), gain)) for area, gain in self.gains]

        def cleaned(area: Area) -> Array:
            part = faults.mended(pixels, area)
            for shaded, change in changes:
                if both := overlap(shaded, area):
                    part[relative_to(both, area)] += change[relative_to(both, shaded)]
            return part

        return cleaned

    def removed(self, frame: Frame) -> Frame:
        """A whole frame without these faults: as floats, if there are any."""
        if not self:
            return frame
        pixels = self.cleaner(np.atleast_3d(frame.pixels))(whole(frame.pixels.shape))
        return Frame(pixels.reshape(frame.pixels.shape), frame.alpha, frame.encoding)


def _lift(part: Array, gain: Array) -> Array:
    """What to add to a `part` (h, w, C) of a frame, to undo a shadow.

    The gain restores the brightness. But little of the scene's light gets through a dark speck, so
    a gain would only amplify the speck's own tint. The colour there is that of its surroundings.
    """
    lifted = part * gain
    if part.shape[2] > 1 and gain.max() > _TINTED[0]:
        known = np.interp(gain[..., 0], _TINTED, (1, 1e-3)).astype(np.float32)
        grey = lifted.mean(axis=2)
        for channel in np.moveaxis(lifted, 2, 0):
            channel[...] = grey + spread_into_gaps(channel - grey, known)
    return np.asarray(lifted - part)
