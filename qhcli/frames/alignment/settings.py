"""The chosen numbers of alignment.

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

    least_similarity: float = 0.45
    """The correlation of detail below which a search has failed."""
    sure_similarity: float = 0.85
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

    flow_intervals: int = 12
    """Of the flow's spline, along the longer side."""
    trial_intervals: int = 6
    """And of the one that tells whether there is any."""
    flow_stiffness: float = 0.005
    """Stiffer keeps lines straighter across plain areas; softer follows more."""
    parallax_merit: float = 0.88
    """Parallax is fitted too if it cuts the squared scatter to this share."""
    stiffening: float = 6.0
    """The spline then has less to explain, and is so many times as stiff."""
    parallax_stiffness: float = 1e-5
    """Holds it back where the depth is too even to tell it."""
    relief_reach: int = 3
    """In cells of 8 pixels: how far beyond an outline a frame follows what is sharp in it."""
    least_step: float = 0.25
    """The share of the whole depth that makes an outline."""
    glow: float = 0.05
    """Energy under this share of the greatest nearby may be only its blur."""
    dip: float = 0.4
    """Two peaks of focus are apart if the energy falls to this share between them."""
    flow_merit: float = 1.0
    """Flow is followed if it explains this many times the scatter that it leaves,"""
    least_flow: float = 0.45
    """and adds up to this root mean square between the reference and an end of the stack."""
    mismatch: float = 0.5
    """A block with more shows different things in the two frames."""
    most_mismatched: float = 0.015
    """The share of such blocks above which something has moved that was not followed."""
    most_slip: float = 4.5
    """How far a part may stray from its place, along the whole chain, before it leaves a ghost."""
    fairly_sharp: float = 0.5
    """The share of its greatest detail under which a part's slip begins to be discounted."""

    bend_windows: tuple[float, ...] = (5, 3, 2)
    """The σs, in blocks, over which a burst's flow is fitted in turn."""
    bend_certainty: float = 0.5
    """Independent samples in a window, over its squared σ in pixels."""
    usual_bend: float = 1.0
    """In pixels: the prior on a step."""
    dense_window: float = 2.5
    """The σ over which a dense flow's merit is taken, in its own pixels."""
    dense_merit: float = 1.0
    """It begins to count where it explains this many times the noise."""

    thumbnail_pixels: int = 20_000
    """Exposure is matched on pictures no larger than this."""
    least_exposure_change: float = 0.004
    """A frame that differs less than this is exposed alike."""
    curve_merit: float = 0.85
    """An offset or a bend is fitted beside the gain if it cuts the error to this share."""
    blown_margin: float = 0.01
    """What is this near to a channel's greatest value says nothing about exposure."""
    light_intervals: int = 6
    """Of the lighting's spline, along the longer side."""
    light_stiffness: float = 0.01
    light_merit: float = 0.65
    """Lighting is matched place by place if that cuts the error to this share."""
    odd_exposure: float = 1.2
    """A middle frame that is this many times too bright or too dark gives way to a neighbour."""

    dust_frames: int = 5
    """With fewer, chance could put a speck of the scene on the same pixels of them all."""
    ample_frames: int = 14
    """With fewer than this, a speck must be steadier."""
    dust_octaves: int = 4
    """Of the sizes that are searched."""
    faintest_dust: float = 0.015
    """The share of the light that a speck must take."""
    dust_variance: float = 0.7
    """A speck varies from frame to frame by less than this share of its own square,"""
    dust_stillness: float = 0.1
    """and of the square of its slope times the scene's travel, for which detail gives 0.35."""
    dust_isolation: float = 2.0
    """Its depth is at least this many times the unevenness of a ring around it."""
    faintest_hot_pixel: float = 0.05


ALIGNMENT = Alignment()
