"""Focus stacking and denoising with the quaternion higher-order SVD."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"
__all__ = [
    "denoise",
    "denoise_burst",
    "estimate_noise",
    "fuse",
    "inpaint",
    "metrics",
    "qhosvd",
    "qsvd",
    "reconstruct",
]

if TYPE_CHECKING:
    from qhcli import metrics
    from qhcli.api.algebra import qhosvd, qsvd, reconstruct
    from qhcli.api.bursts import denoise_burst
    from qhcli.api.denoising import denoise, estimate_noise
    from qhcli.api.fusion import fuse
    from qhcli.api.inpainting import inpaint
else:
    _HOMES = {
        "denoise": "denoising",
        "denoise_burst": "bursts",
        "estimate_noise": "denoising",
        "fuse": "fusion",
        "inpaint": "inpainting",
        "qhosvd": "algebra",
        "qsvd": "algebra",
        "reconstruct": "algebra",
    }

    def __getattr__(name: str) -> Any:
        # Lazy, so that `qhosvd --help` does not wait for NumPy and Numba.
        if name == "metrics":
            return import_module("qhcli.metrics")
        if name in _HOMES:
            return getattr(import_module(f"qhcli.api.{_HOMES[name]}"), name)
        raise AttributeError(f"module 'qhcli' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
