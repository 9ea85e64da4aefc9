"""The trained parts: a hot-pixel detector, a noise estimator, and a corrector."""

from pathlib import Path

WEIGHTS = Path(__file__).with_name("weights")
