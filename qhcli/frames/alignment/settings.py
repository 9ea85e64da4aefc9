"""The tuned numbers of alignment, exposure matching and dust removal.

Brightness is in units of the picture's own range, and lengths are in pixels.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Alignment:
    most_pixels: int = 1_600_000
    """Larger frames are halved to this size before they are matched."""
    smallest_side: int = 32
    """The least side of a pyramid's coarsest level. Smaller frames are taken to be registered."""
    smoothing: float = 1.2
    """The σ by which every level is smoothed, so that its gradients hold over a pixel."""
    blurs: tuple[float, ...] = (1.5, 3.0)
    """The σs by which a block of the finest levels may be blurred to match the other frame."""
    iterations: int = 12
    """The most Gauss-Newton steps on one level."""
    converged: float = 0.06
    """A step that moves no pixel further than this is the last."""
    finer_scatter: float = 1.5
    """A finer level's fit is dropped if its blocks disagree this many times as much."""
    turns: tuple[float, ...] = (0, -6, 6, -12, 12)
    """The angles, in degrees, at which the coarse search correlates two frames."""

    least_similarity: float = 0.45
    """The coarse search has failed if the frames' detail correlates less than this."""
    sure_similarity: float = 0.85
    """The search looks no further once their detail correlates better than this."""
    least_overlap: float = 0.3
    """The share of a frame that the other must cover for the two to be compared."""
    most_zoom: float = 1.3
    """The greatest change of magnification between two frames that are matched."""
    defocus: tuple[float, ...] = (1, 2, 3, 4.5, 7, 10)
    """The σs by which a coarse level is blurred, to see if focus explains a difference."""
    most_misfit: float = 0.3
    """The share of their contrast that focus may leave unexplained in frames of one scene."""
    most_brightening: float = 0.25
    """If two frames' means differ by more than this, blur is not what makes them differ."""
    suspect_reach: float = 3.0
    """A longer motion on the coarse level may be a false match, and is checked against none."""
    motion_cut: float = 0.8
    """A motion passes that check if it cuts the misfit to this share of the unmoved frames'."""
    small_misfit: float = 0.2
    """One that fails is dropped if the unmoved frames' misfit is under this."""

    least_shift: float = 0.15
    """A smaller motion is treated as none, so that the frame is not resampled."""
    significance: float = 3.0
    """A stack is treated as still unless it moves this many times the scatter of its blocks."""
    mean_cut: float = 0.93
    """Undoing its motion must also cut the mismatch between frames to this share, on average. That
    leaves 0.97 or more in still optical sections, and 0.9 in a slow drift under heavy noise."""
    sure_cut: float = 0.8
    """One pair of frames whose mismatch is cut to this share is proof enough."""
    provable_reach: float = 0.5
    """A drift is put to that proof once it has moved the subject this far."""
    spare_references: int = 3
    """How many other references are tried when most frames do not match the middle one."""

    flow_intervals: int = 12
    """The intervals of the flow's spline along the picture's longer side."""
    trial_intervals: int = 6
    """The same for the coarser spline that tests whether there is any flow."""
    flow_stiffness: float = 0.005
    """A stiffer spline keeps lines straighter across plain areas; a softer one follows more."""
    flow_cut: float = 0.4
    """Flow is followed only if it cuts the blocks' squared scatter to this share."""
    parallax_cut: float = 0.88
    """Parallax is fitted too if it cuts the blocks' squared scatter to this share."""
    parallax_stiffening: float = 6.0
    """With parallax the spline has less to explain, and is this many times as stiff."""
    parallax_stiffness: float = 1e-5
    """Holds the parallax back where the depth is too even to show it."""
    outline_reach: int = 3
    """In cells of 8 pixels: how far beyond an outline a frame follows what is sharp in it."""
    least_step: float = 0.25
    """A step of this share of the stack's whole depth is an outline."""
    blur_spill: float = 0.05
    """Detail with under this share of the greatest energy nearby may be only the blur of that."""
    peak_dip: float = 0.4
    """Two peaks of focus are separate if the energy falls to this share between them."""
    least_flow: float = 0.45
    """Flow is ignored unless it adds up to this root mean square along the stack."""
    mismatch: float = 0.5
    """A block with a greater `Blocks.mismatch` shows different things in the two frames."""
    most_mismatched: float = 0.015
    """The share of such blocks above which something has moved that was not followed."""
    most_drift: float = 4.5
    """How far a part may stray from its place, along the whole stack, before it shows twice."""
    fairly_sharp: float = 0.5
    """A part counts as in focus while it has this share of its greatest detail."""

    local_windows: tuple[float, ...] = (5, 3, 2)
    """The σs, in blocks, over which a burst's flow is fitted in turn."""
    local_certainty: float = 0.5
    """The number of independent samples in such a window, over its squared σ in pixels."""
    dense_window: float = 2.5
    """The σ over which a long shift's error is averaged, in that flow's own pixels."""

    thumbnail_pixels: int = 20_000
    """Exposure is matched on pictures no larger than this."""
    least_exposure_change: float = 0.004
    """A frame that differs from the reference by less than this keeps its exposure."""
    proof_of_exposure: float = 0.25
    """What a correction leaves unexplained must be under this share of the frames' difference, or
    of the scene's contrast. Real flicker leaves under 0.1, and optical sections 0.3 or more."""
    clear_change: float = 0.03
    """A frame whose mean differs from the reference's by this much is clearly lit otherwise."""
    curve_cut: float = 0.85
    """An offset or a bend is fitted beside the gain if it cuts the error to this share."""
    blown_margin: float = 0.01
    """A value this near to a channel's greatest may be clipped, and is not used for exposure."""
    light_intervals: int = 6
    """The intervals of the lighting's spline along the picture's longer side."""
    light_stiffness: float = 0.01
    light_cut: float = 0.65
    """Lighting is matched place by place if that cuts the error to this share."""
    odd_exposure: float = 1.2
    """A middle frame that is this many times too bright or too dark gives way to a neighbour."""

    dust_frames: int = 5
    """Dust is sought only in this many frames or more: in fewer, detail can stay put by chance."""
    ample_frames: int = 14
    """In a stack of fewer frames than this, a speck must be steadier to count as dust."""
    dust_octaves: int = 4
    """How many sizes of speck are sought, each twice the last."""
    faintest_dust: float = 0.015
    """The share of the light that a speck must take."""
    dust_variance: float = 0.7
    """Dust's variance from frame to frame is under this share of its squared depth."""
    dust_stillness: float = 0.1
    """It is also under this share of (its slope × the scene's travel)². A detail of the scene,
    which moves, varies by about 0.35 of that."""
    dust_isolation: float = 2.0
    """A speck's depth is at least this many times the unevenness of a ring around it."""
    faintest_hot_pixel: float = 0.05
    """How far a hot pixel in a stack must rise above its surroundings."""


ALIGNMENT = Alignment()
