"""Inpainting has nothing to choose. Click reads this too, so it imports nothing heavy."""

from dataclasses import dataclass


@dataclass(frozen=True)
class InpaintOptions:
    method: str = "standard"
