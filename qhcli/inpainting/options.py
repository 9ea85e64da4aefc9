"""What a user may choose about inpainting. Click reads it too, so it imports nothing heavy."""

from dataclasses import dataclass
from numbers import Integral
from typing import ClassVar


@dataclass(frozen=True, kw_only=True)
class InpaintOptions:
    """Options:
    grow: Widen what is missing by this many pixels all round.
    grain: Whether the fill gets grain like that of the picture around it.
    """

    grow: int = 0
    grain: bool = True
    method: ClassVar[str] = "standard"

    def __post_init__(self) -> None:
        if not (isinstance(self.grow, Integral) and self.grow >= 0):
            raise ValueError(f"grow must be a whole number of pixels, 0 or more, not {self.grow!r}")
