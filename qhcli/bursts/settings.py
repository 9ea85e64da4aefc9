"""The chosen numbers of bursts. Variances are over that of the noise in a difference of frames."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Bursts:
    candidates: int = 9
    """The frames around the middle one, among which the reference is chosen."""
    sharper: float = 1.12
    """Times the middle frame's energy of detail, that another needs to take its place."""
    flicker_cost: float = 10.0
    """The share of that energy that a frame forfeits, for each share by which its mean is off."""
    significance: float = 12.0
    """A motion under this many standard errors is none."""

    window: float = 1.5
    """The σ over which a difference's energy is taken, in squares of 2 × 2 pixels."""
    slack: float = 0.25
    """By which the energy of white noise in three channels strays upwards in such a window."""
    camera_slack: float = 1.8
    """Times both slacks, for a camera's noise, which has outliers and gathers at edges."""
    broad_slack: float = 1.0
    broad_weight: float = 4.0
    """Of the energy that smoothing leaves, which shows faint and broad differences."""
    misreading: tuple[float, float] = (0.87, 2.0)
    """The least and the most that the variance at one brightness may be, over that measured."""
    skew_loss: float = 6.0
    """The most by which demosaicing and JPEG, which average noise, are taken to lessen its skew."""
    least_weight: float = 0.3
    """A frame whose mean weight is less is left out."""
    least_novelty: float = 0.45
    """So is one whose difference has less than this share of the noise that one frame shows."""
    weakening: float = 1.8
    """The most by which resampling lowers the σ that a difference shows."""
    most_noise: float = 1.05
    """Times what one frame shows in a cell: more in a difference is motion."""


BURSTS = Bursts()
