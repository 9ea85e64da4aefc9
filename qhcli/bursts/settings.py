"""The tuned numbers of merging a burst, and of enlarging."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Bursts:
    surveyed: int = 9
    """How many frames, spread over the burst, are looked at first."""
    reference_reach: int = 4
    """The default reference is at most this many frames from the middle one."""
    sharper: float = 1.12
    """A frame is clearly sharper than another if its detail has this many times the energy."""
    flicker_cost: float = 10.0
    """As a reference, a frame loses this share of that energy for each share of odd exposure."""
    odd: float = 8.0
    """A frame departs from the consensus where its misfit is this many times the usual."""
    odd_cells: int = 20
    """It is no reference if it does so in this many places more than twice the usual number."""
    moving: float = 3.0
    """With `--moving remove`, the reference is replaced where its misfit is this many times so."""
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
    most_noise: float = 1.05
    """A difference that shows over this many times one frame's noise holds motion too."""
    skew_loss: float = 6.0
    """The most by which demosaicing and JPEG, which average noise, are taken to lessen its skew."""


@dataclass(frozen=True)
class Enlarging:
    """Lengths are in the frames' pixels. The detail is the mean size of a picture's finest band."""

    lens: float = 0.22
    """The σ of the blur that is undone, beyond that of a sensor's square pixel."""
    finest: float = 0.8
    """The highest frequency that the samples are trusted with, in cycles a pixel."""
    model_error: float = 0.3
    """The error that a sample has even without noise, over the detail."""
    flicker: float = 4.0
    """The σ of the broad part of a frame's misfit, which is ignored."""
    window: float = 1.5
    """The σ over which the rest of the misfit is averaged."""

    first_rounds: int = 2
    """The rounds of solving and denoising before the frames are judged again."""
    rounds: int = 4
    """The rounds after that."""
    rounds_alone: int = 7
    """The rounds for one picture, which has only the prior to sharpen its edges."""
    steps: int = 8
    """The steps of conjugate gradients in each round."""
    stiffness: float = 0.3
    """The weight of the present picture in a round, times the variance at which that denoises."""
    level_of_noise: float = 0.2
    level_of_detail: float = 0.6
    """The last round's σ is the root sum of squares of these shares of the noise and the detail."""
    fall: float = 1.5
    """The factor by which σ falls from round to round."""
    restoring: float = 0.3
    """The σ that smooths what a burst's noisy samples give back after the last round."""
    least_detail: float = 0.15
    """Where the mean's detail has this energy, in tolerances, half of what is found is added."""


BURSTS, ENLARGING = Bursts(), Enlarging()
