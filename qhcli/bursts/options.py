"""What a user may choose about a burst. Click reads it too, so it imports nothing heavy."""

from dataclasses import dataclass
from numbers import Integral

from qhcli.denoising.options import DenoiseOptions

MOVING = ("keep", "remove")


@dataclass(frozen=True, kw_only=True)
class PictureOptions(DenoiseOptions):
    __doc__ = f"""{(DenoiseOptions.__doc__ or "").rstrip()}
    scale: 2 or 3 makes the result so many times as wide and as high.
    """

    scale: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.scale, Integral) or self.scale not in (1, 2, 3):
            raise ValueError(f"scale must be 1, 2 or 3, not {self.scale!r}")


@dataclass(frozen=True, kw_only=True)
class BurstOptions(PictureOptions):
    """Options:
    align: Whether to undo the frames' motion, and match their exposure.
    reference: The index of the frame whose framing and moment the result has; by default the
        middle one, or one near it that is clearly sharper or more like the rest.
    crop: Keep only the area that all the frames cover.
    moving: "keep" shows moving things as the reference has them; "remove" shows what most
        frames do.
    Those of `denoise` too.
    """

    align: bool = True
    reference: int | None = None
    crop: bool = False
    moving: str = "keep"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.moving not in MOVING:
            raise ValueError(f"moving must be one of {', '.join(MOVING)}, not {self.moving!r}")
