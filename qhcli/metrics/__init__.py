"""Scores of a picture: against its known truth, or against the two sources that it fuses."""

from qhcli.metrics.fidelity import psnr, ssim
from qhcli.metrics.fusion import fusion_scores

__all__ = ["fusion_scores", "psnr", "ssim"]
