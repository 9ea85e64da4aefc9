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
    """The σ by which every level is smoothed, so that its gradients hold over a pixel."""
    blurs: tuple[float, ...] = (1.5, 3.0)
    """The σs by which a block of the finest levels may be blurred to match the other frame."""
    iterations: int = 12
    converged: float = 0.06
    """A step that moves no pixel further than this is the last."""
    finer_scatter: float = 1.5
    """A finer level's fit is dropped if its blocks disagree this many times as much."""
    turns: tuple[float, ...] = (0, -6, 6, -12, 12)
    """Degrees from which to start again when a fit fails."""

    least_likeness: float = 0.45
    """The correlation of detail below which a search has failed."""
    sure_likeness: float = 0.85
    """And above which it looks no further."""
    least_overlap: float = 0.3
    most_zoom: float = 1.3
    """Between neighbours."""
    defocus: tuple[float, ...] = (1, 2, 3, 4.5, 7, 10)
    """The σs by which a coarse level is blurred, to see if focus explains a difference."""
    most_misfit: float = 0.3
    """The share of their contrast that focus may leave unexplained in frames of one scene."""
    most_brightening: float = 0.25
    """Blur does not explain a greater difference between their means."""
    suspect_reach: float = 3.0
    """A longer motion on the coarse level is dropped if it has no merit and no motion is needed."""
    motion_merit: float = 0.8
    """A motion has merit if it cuts the misfit to this share."""
    small_misfit: float = 0.2
    """With less, no motion is needed."""

    least_shift: float = 0.15
    """A frame whose corners move less than this is registered already."""
    significance: float = 3.0
    """So is a stack that moves less than this many times the scatter of its parts."""
    spare_references: int = 3
    """How many others are tried when most frames do not match the middle one."""

    thumbnail_pixels: int = 20_000
    """Exposure is matched on pictures no larger than this."""
    least_exposure_change: float = 0.004
    """A frame that differs less than this is exposed alike."""
    curve_merit: float = 0.85
    """An offset or a bend is fitted beside the gain if it cuts the error to this share."""
    blown_margin: float = 0.01
    """What is this near to a channel's greatest value says nothing about exposure."""
    shoulder: float = 0.04
    """How far below a frame's brightest value its highlights may be blown out."""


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
    largest_patch: int = 600
    """Once cut down to the picture. Time grows with the cube of this."""
    tile: tuple[int, int] = (4, 16)
    """Rows and columns of patches in one thread's share of the work."""
    slab_bytes: int = 1 << 30
    """The most of the stack that is held at once."""


@dataclass(frozen=True)
class Refined:
    """Windows are the σs of Gaussians: in cells, unless they are said to be in pixels."""

    levels: int = 4
    """Of detail in the blend's pyramid."""
    energy_window: float = 1.0
    """Over which a level's energy is taken, in its own pixels."""
    inheritance: float = 1.5
    """The weight of the finer levels' energy in a level's own."""

    measured_levels: int = 3
    """Whose activities add up to a cell's sharpness."""
    evidence_window: float = 1.0
    """Over which evidence is pooled: wider steadies the edges, narrower keeps thinner strands."""
    vote_radii: tuple[int, ...] = (38, 28, 19, 14, 9, 7, 4, 3, 2)
    """In cells, one for each round: the first fill plain areas, and the last find the edges."""
    vote_weight: float = 0.25
    """What all the votes around a cell are worth, beside evidence of at most 1."""
    vote_edge: float = 0.15
    """Votes hardly cross an edge of more contrast than this."""

    gate_window: float = 1.5
    """Over which the copy and the blend are compared, in pixels."""
    gate_contrast: float = 0.045
    """The difference, beyond noise, at which the blend fades in. At twice this it takes over."""
    seam_contrast: float = 0.01
    """The same, where two frames meet."""
    seam_window: float = 1.5
    """How far a seam's lower threshold reaches."""
    gate_crowd: float = 2.0
    """The blend also fades in where more frames than this are about as sharp as the sharpest."""
    crowd_window: float = 1.0
    """Over which their sharpness is compared."""
    gate_regret: float = 2.0
    """It fades in too where an outvoted frame has this many times the evidence of the winner."""
    regret_window: float = 1.5
    """Over which their evidence is compared."""
    regret_width: int = 5
    """In cells. A narrower strip is the glow of a blurred edge, which was rightly outvoted."""


REFINED = Refined()
ALIGNMENT = Alignment()
PAPER = Paper()
