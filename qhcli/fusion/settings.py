"""Every number that was chosen rather than derived.

Brightness is in units of the picture's own range, and lengths are in pixels.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Alignment:
    most_pixels: int = 1_600_000
    """Larger frames are halved to this size before they are matched."""
    smallest_side: int = 32
    """Of the coarsest level. Frames smaller than this are taken to be registered."""
    smoothing: float = 1.2
    blurs: tuple[float, ...] = (1.5, 3.0)
    iterations: int = 12
    converged: float = 0.06
    turns: tuple[float, ...] = (0, -6, 6, -12, 12)
    """Degrees from which to start again when a fit fails."""
    least_likeness: float = 0.5
    """The correlation of detail below which a fit has failed."""
    sure_likeness: float = 0.85
    least_overlap: float = 0.3
    most_zoom: float = 1.3
    """Between neighbours."""
    least_shift: float = 0.15
    """A frame whose corners move less than this is registered already."""
    significance: float = 3.0
    """So is a stack that moves less than this many times the scatter of its parts."""
    thumbnail_pixels: int = 20_000
    """Exposure is matched on pictures no larger than this."""
    least_exposure_change: float = 0.004
    offset_merit: float = 0.7
    """An offset is fitted beside the gain if it cuts the residual to this share."""
    shoulder: float = 0.04
    """How far below a frame's brightest value its highlights may be blown out."""
    spare_references: int = 3


@dataclass(frozen=True)
class Patches:
    size: int
    overlap: int

    @property
    def step(self) -> int:
        return self.size - self.overlap


@dataclass(frozen=True)
class Paper:
    patches: Patches = Patches(size=25, overlap=6)
    tile: tuple[int, int] = (4, 16)
    """Rows and columns of patches in one thread's share of the work."""
    slab_bytes: int = 1 << 30
    """The most of the stack that is held at once."""


@dataclass(frozen=True)
class Refined:
    levels: int = 4
    energy_window: float = 1.0
    inheritance: float = 1.5

    measured_levels: int = 3
    evidence_window: float = 0.7
    vote_radii: tuple[int, ...] = (38, 28, 19, 14, 9, 7, 4, 3, 2)
    vote_weight: float = 0.25
    vote_edge: float = 0.15

    crowd_window: float = 1.0
    gate_window: float = 1.5
    gate_contrast: float = 0.045
    seam_contrast: float = 0.01
    seam_window: float = 1.5
    gate_crowd: float = 2.0


REFINED = Refined()
ALIGNMENT = Alignment()
PAPER = Paper()
