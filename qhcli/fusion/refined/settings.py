"""The chosen numbers of the refined method.

Brightness is in units of the picture's own range, and lengths are in pixels.
"""

from dataclasses import dataclass

FOCUS_CELL = 4  # the side of the squares in which focus is compared


@dataclass(frozen=True)
class Settings:
    """Windows are the σs of Gaussians: in cells, unless they are said to be in pixels."""

    coarsest_side: int = 28
    """About which the blend's pyramid ends."""
    fewest_levels: int = 4
    first_bounded: int = 2
    """From this level up, the blend is held between the frames' values."""
    energy_window: float = 0.85
    """Over which a level's energy is taken, in its own pixels."""
    inheritance: float = 1.5
    """The weight of the finer levels' energy in a level's own."""
    noise_floor: float = 4.0
    """Added to every frame's energy, in units of the noise's."""
    before_denoising: float = 0.4
    """The share of that floor that is left if a denoiser follows: averaging frames also blurs."""
    noisiest: float = 8.0
    """The most by which that may vary across a picture."""
    free_gain: float = 1.1
    """A frame that is brightened by more than this has its detail discounted by the excess."""

    faintest: float = 0.08
    """Detail under this share of the picture's usual sharpness begins to count as plain."""
    glow: float = 0.15
    """So does detail under this share of the boldest nearby, whose blur may be all that it is."""
    glow_reach: float = 0.02
    """How near, as a share of the picture's side."""
    least_peak: float = 0.27
    """The height at which a focus curve's peak is half believed, at the finest scale."""
    steadying: float = 0.6
    """By which that height is multiplied at each coarser scale."""
    near_scales: int = 2
    """Depth that only coarser scales than these can tell is filled in smoothly instead."""
    boldness: float = 6.0
    """What the boldest detail adds to its frame's score, beside a pooled peak of 1."""
    bold_window: float = 0.8
    """Over which that is pooled: wider steadies the edges, narrower keeps thinner strands."""

    difference_window: float = 1.5
    """Over which the copy and the blend are compared, in pixels."""
    tolerance: float = 0.013
    """The difference, beyond noise, at which the blend fades in. At twice this it takes over."""
    widest_peak: float = 2.0
    """The blend also fades in where more frames than this are about as sharp as the sharpest."""
    width_window: float = 1.0
    """Over which their sharpness is compared."""

    depth_radius: int = 3
    """In cells: how far an edge of the depth map may move to meet one of the picture."""
    depth_step: float = 0.08
    """The share of the whole depth that makes an edge."""
    depth_edge: float = 0.08
    """The difference of colour at which it begins to."""


REFINED = Settings()
