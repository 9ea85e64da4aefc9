"""The chosen numbers of the refined method.

Brightness is in units of the picture's own range, and lengths are in pixels.
"""

from dataclasses import dataclass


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
