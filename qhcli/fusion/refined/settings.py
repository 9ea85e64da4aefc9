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

    boldest: float = 1.0
    """Sharper detail than this counts as only this much towards the picture's usual sharpness."""

    sketch_pixels: int = 60_000
    """The most pixels in the small copies on which frames are compared with each other."""
    nodes: int = 2500
    """About how many places the labelling gives a frame to."""
    middle_weight: float = 0.2
    """In a sketch's sharpness, the weight of the second level beside that of the finest."""
    seam_cost: float = 1.0
    """The sharpness that the labelling gives up to avoid one unit of difference along a seam."""
    blurs: tuple[float, ...] = (1, 2, 4)
    """The σs, in a sketch's pixels, of the blurred copies of the labelled picture."""
    textured: float = 8.0
    """A frame may match one of those where the picture's sharpness is this × the allowance."""
    hidden_cost: float = 10.0
    """The cost of a frame that does not show a place. It is more than any seam can save."""
    noise_allowance: float = 3.0
    """A frame may differ from the labelled picture by this many times the noise."""
    light_allowance: float = 8.0
    """It may also differ by this many times as much as the frames' means usually do."""
    thinness: float = 1.9
    """Detail is thin, as a hair's is, so far as its finest level exceeds this × the second."""
    strand_allowance: float = 2.5
    """A frame may also differ by its lead in sharpness or, on texture, this × its thin detail."""
    thinnest: int = 5
    """In a sketch's pixels: a frame is still trusted in a thinner strip of disagreement."""
    distrust: float = 8.0
    """What a frame's score loses where it is not trusted. It is more than `boldness` can add."""
    least_trust: float = 0.02
    """The blend trusts every frame this much, so that a place which only it shows is filled."""

    peak_window: float = 0.6
    """The window in which a focus curve is steadied before its peaks are counted."""
    valley: float = 1.4
    """A second peak is at least this many times as sharp as the valley before it."""
    faintest_rival: float = 0.08
    """A second peak has at least this share of the main peak's sharpness."""
    over_noise: float = 2.0
    """A peak is at least this many times as sharp as the usual cell is in its softest frame."""
    alike: float = 0.6
    """Two peaks show different things if their detail correlates by less than this."""
    surroundings: int = 13
    """The side, in cells, of the square against which a peak stands out in its own frame."""
    least_surface: int = 3
    """A near surface reaches this many cells from its middle. A hair does not, and is blended."""
    fewest_votes: int = 30
    clear_vote: float = 0.6
    """An end of the stack is near if its votes exceed the other end's by this share of them all."""
    opposite: float = -0.5
    """Two peaks are each other's negatives if their detail correlates by less than this."""
    comparable: float = 0.3
    """The weaker of a clear thing's peaks has this share of the other. Defocus reverses the
    contrast of opaque stripes too, but leaves them at most 0.13 of it."""
    clear_share: float = 0.2
    """Clear things are heeded if they hold this share of the picture's sharpness."""
    clear_reach: int = 4
    """How many cells around a clear thing take its frame."""

    rim_fade: float = 0.005
    """The share of the picture's side over which it fades into a soft rim."""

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
