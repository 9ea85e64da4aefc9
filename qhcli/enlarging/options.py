"""What a user may choose about one picture. Click reads it too, so it imports nothing heavy."""

from dataclasses import dataclass
from numbers import Integral

from qhcli.denoising.options import DenoiseOptions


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
