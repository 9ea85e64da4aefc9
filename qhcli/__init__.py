"""Focus stacking and denoising with the quaternion higher-order SVD."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"
__all__ = [
    "FileError",
    "Picture",
    "denoise",
    "denoise_burst",
    "estimate_noise",
    "fuse",
    "inpaint",
    "linalg",
    "metrics",
    "qhosvd",
    "qsvd",
    "read",
    "reconstruct",
    "write",
]

if TYPE_CHECKING:
    from qhcli import linalg, metrics
    from qhcli.api.algebra import qhosvd, qsvd, reconstruct
    from qhcli.api.denoising import denoise, denoise_burst, estimate_noise
    from qhcli.api.files import read, write
    from qhcli.api.fusion import fuse
    from qhcli.api.inpainting import inpaint
    from qhcli.files.errors import FileError
    from qhcli.files.picture import Picture
else:
    _HOMES = {
        "api.algebra": ("qhosvd", "qsvd", "reconstruct"),
        "api.denoising": ("denoise", "denoise_burst", "estimate_noise"),
        "api.files": ("read", "write"),
        "api.fusion": ("fuse",),
        "api.inpainting": ("inpaint",),
        "files.errors": ("FileError",),
        "files.picture": ("Picture",),
    }

    def __getattr__(name: str) -> Any:
        # Lazy, so that `qhosvd --help` does not wait for NumPy and Numba.
        if name in ("linalg", "metrics"):
            return import_module(f"qhcli.{name}")
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"qhcli.{module}"), name)
        raise AttributeError(f"module 'qhcli' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
