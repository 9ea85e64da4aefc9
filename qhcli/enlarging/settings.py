"""The tuned numbers of enlarging."""

from dataclasses import dataclass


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


ENLARGING = Enlarging()
