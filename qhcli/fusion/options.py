"""What a user may choose about a fusion. Click reads it too, so it imports nothing heavy."""

from dataclasses import dataclass
from numbers import Integral

from qhcli.algebra import check_solver

METHODS = ("refined", "paper")
BLENDS = ("auto", "none", "full")
PATCH_SIZE, OVERLAP = 25, 6  # the paper's


@dataclass(frozen=True, kw_only=True)
class FuseOptions:
    """Options:
    method: "refined", or "paper" for the method of Miao and Kou as published.
    blend: For "refined". "none" copies each pixel from one image, "full" blends scale by scale
        everywhere, and "auto" copies where one image is right and blends where none is.
    align: Whether to undo shift, rotation, focus breathing and parallax. By default "refined"
        does and "paper" does not. An image that cannot be aligned is left out with a warning.
    exposure: Whether to match exposure, white balance and lighting; by default, as `align`.
    dust: Whether to remove the dust and hot pixels that alignment would draw out into trails.
        "paper" and `blend="none"` never do.
    reference: The index of the image whose framing and exposure the result has; by default the
        middle one, or a neighbour if that is oddly exposed.
    crop: Keep only the area that all the images cover.
    denoise: Measure the result's noise and remove it, before rounding. That uses the trained
        networks, with either method, unless `classical` is set.
    classical: With `denoise`: use no trained network. Fusion itself never uses one.
    patch_size: For "paper": the side of a patch, 25 by default.
    overlap: For "paper": the pixels that neighbouring patches share, 6 by default.
    solver: For "paper": "native", or "adjoint" for LAPACK on the complex adjoint.
    """

    method: str = "refined"
    blend: str = "auto"
    align: bool | None = None
    exposure: bool | None = None
    dust: bool = True
    reference: int | None = None
    crop: bool = False
    denoise: bool = False
    classical: bool = False
    patch_size: int | None = None
    overlap: int | None = None
    solver: str | None = None

    def __post_init__(self) -> None:
        for name, choices in ("method", METHODS), ("blend", BLENDS):
            if (value := getattr(self, name)) not in choices:
                raise ValueError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
        if self.method == "paper" and self.blend != "auto":
            raise ValueError("blend applies to the refined method only")
        size, overlap = self.patch_size, self.overlap
        check_solver(self.solver)
        if self.method != "paper" and (size, overlap, self.solver) != (None, None, None):
            raise ValueError("patch size, overlap and solver apply to the paper's method only")
        if size is not None and not (isinstance(size, Integral) and size >= 1):
            raise ValueError(f"the patch size must be a whole number of at least 1, not {size!r}")
        most = (size or PATCH_SIZE) - 1
        if overlap is not None and not (isinstance(overlap, Integral) and 0 <= overlap <= most):
            raise ValueError(
                f"the overlap must be a whole number from 0 to {most}, not {overlap!r}"
            )

    @property
    def aligns(self) -> bool:
        return self.method == "refined" if self.align is None else self.align
