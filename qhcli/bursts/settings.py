"""The tuned numbers of merging a burst."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Bursts:
    surveyed: int = 9
    """How many frames, spread over the burst, are looked at first."""
    apart: int = 8
    """How many frames from the reference a clip's noise is its own again."""
    sharper: float = 1.12
    """A frame is clearly sharper than another if its detail has this many times the energy."""
    flicker_cost: float = 10.0
    """When references are compared, a frame's energy of detail is divided by 1 + this × |log of
    its exposure over the usual one|."""
    odd: float = 8.0
    """A frame departs from the consensus where its misfit is this many times the usual."""
    odd_cells: int = 20
    """A frame cannot be the reference if the number of places where it departs from the consensus
    is over twice the median frame's, plus this."""
    moving: float = 3.0
    """With `--moving remove`, the reference is replaced where its misfit is this × the usual."""
    significance: float = 12.0
    """A motion of less than this many standard errors is treated as none."""

    window: float = 1.5
    """The σ over which a difference's energy is averaged, in squares of 2 × 2 pixels."""
    slack: float = 0.25
    """The share by which the energy of white noise in three channels strays in that window."""
    broad_slack: float = 1.0
    """The same for the energy that smoothing leaves, which shows faint and broad differences."""
    broad_weight: float = 4.0
    """How much more an excess of that energy counts."""
    chance_excess: float = 1.5
    """If noise may have long tails, an excess under this many variances is weak evidence."""
    camera_slack: float = 1.8
    """Multiplies both slacks for a camera's noise, which has outliers and gathers at edges."""
    misreading: tuple[float, float] = (0.87, 2.0)
    """The least and the most that the variance at one brightness may be, over that measured."""
    aliasing: tuple[float, float] = (0.5, 0.1)
    """The most of the detail's energy by which a frame may differ: finely, and broadly."""
    aliasing_slack: float = 3.0
    """At any one place it may differ by this many times the share that is typical of it."""
    bold: float = 30.0
    """Detail with this many times the noise's variance gets half of that allowance. Fainter detail
    gets less, and so stays as the reference shows it."""
    slopes: float = 0.1
    """The weight of coarser detail, which unsteady air shifts, beside the finest."""
    noisier: float = 1.5
    """A frame with the reference's exposure counts fully as noisier from this ratio of variance."""
    shot_noise: float = 2.2
    """A brighter frame's noise variance falls by at most this power of its brightness."""

    least_agreement: float = 0.3
    """A frame that agrees less on average is left out."""
    least_steadiness: float = 0.05
    """So is a frame whose blur leaves it less than this share of its weight."""
    least_novelty: float = 0.3
    """So is one whose difference has less than this share of the noise that one frame shows."""
    weakening: float = 1.8
    """The most by which resampling lowers the σ that a difference shows."""
    shared: float = 1.15
    """The frames share noise if their mean shows this many times what averaging should leave."""
    skew_loss: float = 6.0
    """The most by which demosaicing and JPEG, which average noise, are taken to lessen its skew."""


BURSTS = Bursts()
