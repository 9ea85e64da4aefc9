"""What a user may choose about a burst. Click reads it too, so it imports nothing heavy."""

from dataclasses import dataclass

from qhcli.enlarging.options import PictureOptions

MOVING = ("keep", "remove")
MOST_NEIGHBOURS = 100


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
