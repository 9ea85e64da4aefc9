"""The chosen numbers of the refined method.

Brightness is in units of the picture's own range, and lengths are in pixels.
"""

from dataclasses import dataclass

FOCUS_CELL = 4  # the side of the squares in which focus is compared


@dataclass(frozen=True)
class Settings:
    """A window is the σ of a Gaussian: in cells, unless it is said to be in pixels."""

    coarsest_side: int = 28
    """The side, roughly, of the coarsest level of the blend's pyramid."""
    fewest_levels: int = 4
    first_bounded: int = 2
    """From this level up, the blend is held between the frames' values."""
    energy_window: float = 0.85
    """The window in which a level's energy is measured, in that level's pixels."""
    inheritance: float = 1.5
    """The weight of the finer levels' energy in a level's own."""
    noise_floor: float = 4.0
    """Added to every frame's energy, in units of the noise's."""
    before_denoising: float = 0.4
    """The share of that floor that is left if a denoiser follows: averaging frames also blurs."""
    noisiest: float = 8.0
    """The greatest factor by which the noise's energy may vary across a picture."""
    free_gain: float = 1.1
    """A frame that is brightened by more than this has its detail discounted by the excess."""

    faintest: float = 0.08
    """Detail under this share of the picture's usual sharpness begins to count as plain."""
    glow: float = 0.15
    """Detail under this share of the strongest nearby counts as plain: it may be only its blur."""
    glow_reach: float = 0.02
    """How far `glow` reaches, as a share of the picture's side."""
    least_peak: float = 0.27
    """At the finest scale, a focus peak of this height counts as much as its surroundings'."""
    steadying: float = 0.6
    """The factor by which `least_peak` falls at each coarser scale."""
    near_scales: int = 2
    """Where only scales coarser than these show a peak, the depth map is interpolated instead."""
    boldness: float = 6.0
    """What the strongest detail adds to its frame's score, where a pooled peak adds 1."""
    bold_window: float = 0.8
    """The window for `boldness`: a wider one steadies edges, a narrower one keeps thin strands."""

    difference_window: float = 1.5
    """The window in which the copy and the blend are compared, in pixels."""
    tolerance: float = 0.013
    """The difference, beyond noise, at which the blend fades in. At twice this it takes over."""
    widest_peak: float = 2.0
    """The blend also fades in where more frames than this are about as sharp as the sharpest."""
    width_window: float = 1.0
    """The window in which sharpness is compared for `widest_peak`."""

    depth_radius: int = 3
    """In cells: how far an edge of the depth map may move to meet one of the picture."""
    depth_step: float = 0.08
    """A step in depth of this share of the whole range counts as an edge."""
    depth_edge: float = 0.08
    """The difference of colour at which two cells begin to count as different surfaces."""


REFINED = Settings()
