"""What a user may choose about denoising. Click reads it too, so it imports nothing heavy."""

from collections.abc import Sized
from dataclasses import dataclass
from math import inf
from numbers import Integral
from typing import Any

from qhcli.algebra import check_solver

METHODS = ("fast", "standard", "best", "paper")
_LARGEST = {"patch_size": 32, "group_size": 512, "window": 256, "iterations": 1000}
PAPER_SETTINGS = (*_LARGEST, "eta", "solver")


@dataclass(frozen=True, kw_only=True)
class DenoiseOptions:
    """Options:
    method: "fast", "standard", "best", or "paper" for Miao and Kou's algorithm.
    strength: Multiplies the noise, for more or less smoothing.
    colour_strength: The same for the noise in colour alone; by default, `strength`. With
        `strength=0, colour_strength=1`, colour noise goes and the grain stays. Not for "paper".
    region: Denoise and return only this part: its left, top, width and height in pixels. The
        noise is measured on the whole, so the part looks as it does in the full result.
    classical: Use no trained network. Nor does "paper".
    keep_hot_pixels: Leave them in. Otherwise they go, if the noise is measured.
    patch_size, group_size, window, iterations, eta: For "paper": replace its table's settings.
    solver: For "paper": "native", or "adjoint" for LAPACK on the complex adjoint.
    """

    method: str = "standard"
    sigma: float | None = None
    strength: float = 1.0
    colour_strength: float | None = None
    region: tuple[int, int, int, int] | None = None
    classical: bool = False
    keep_hot_pixels: bool = False
    patch_size: int | None = None
    group_size: int | None = None
    window: int | None = None
    iterations: int | None = None
    eta: float | None = None
    solver: str | None = None

    def __post_init__(self) -> None:
        """Check the options. Each message starts with the name of the one at fault."""
        if self.method not in METHODS:
            raise ValueError(f"method must be one of {', '.join(METHODS)}, not {self.method!r}")
        check_solver(self.solver)
        for name in "sigma", "strength", "colour_strength", "eta":
            if (value := getattr(self, name)) is not None and not 0 <= value < inf:
                raise ValueError(f"{name} must be a finite number, 0 or more, not {value}")
        if self.method == "paper" and self.colour_strength is not None:
            raise ValueError(
                "colour_strength needs another method: 'paper' keeps or drops colour with grey"
            )
        if (region := self.region) is not None and not (
            isinstance(region, Sized)
            and len(region) == 4
            and all(
                isinstance(x, Integral) and x >= least
                for x, least in zip(region, (0, 0, 1, 1), strict=True)
            )
        ):
            raise ValueError(
                f"region must be a left, top, width and height in pixels, not {region}"
            )
        for name, value in self.paper_settings.items():
            if self.method != "paper":
                raise ValueError(f"{name} is a setting of the method 'paper' only")
            most = _LARGEST.get(name)
            if most and not (isinstance(value, Integral) and 1 <= int(value) <= most):
                raise ValueError(f"{name} must be a whole number from 1 to {most}, not {value}")

    def area_in(self, width: int, height: int) -> tuple[slice, slice] | None:
        """The rows and columns of the region, which must lie within a picture of this size."""
        if self.region is None:
            return None
        left, top, across, down = map(int, self.region)
        if left + across > width or top + down > height:
            raise ValueError(
                f"the region {left},{top},{across},{down} does not lie within the picture, "
                f"which is {width}x{height}"
            )
        return slice(top, top + down), slice(left, left + across)

    @property
    def is_trained(self) -> bool:
        return not self.classical and self.method != "paper"

    @property
    def mends_hot_pixels(self) -> bool:
        return self.sigma is None and not self.keep_hot_pixels and self.method != "paper"

    @property
    def paper_settings(self) -> dict[str, Any]:
        """The settings of the paper's method that were given."""
        return {name: x for name in PAPER_SETTINGS if (x := getattr(self, name)) is not None}
