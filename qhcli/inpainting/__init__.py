"""Inpainting: missing pixels from the patches that are like their surroundings."""
