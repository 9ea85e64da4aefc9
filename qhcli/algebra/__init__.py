"""Quaternion linear algebra: the QSVD, and the QHOSVD that fusion and denoising share."""

from qhcli.algebra.hosvd import qhosvd, reconstruct
from qhcli.algebra.svd import qsvd

__all__ = ["qhosvd", "qsvd", "reconstruct"]
