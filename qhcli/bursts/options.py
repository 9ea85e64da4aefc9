"""What a user may choose about a burst. Click reads it too, so it imports nothing heavy."""

from dataclasses import dataclass

from qhcli.denoising.options import DenoiseOptions


@dataclass(frozen=True, kw_only=True)
class BurstOptions(DenoiseOptions):
    """Options:
    align: Whether to undo the frames' motion, and match their exposure.
    reference: The index of the frame whose framing and moment the result has; by default the
        middle one, or one near it that is clearly sharper.
    crop: Keep only the area that all the frames cover.
    Those of `denoise` too.
    """

    align: bool = True
    reference: int | None = None
    crop: bool = False
