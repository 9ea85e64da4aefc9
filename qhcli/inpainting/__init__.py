"""Inpainting: filling in missing pixels from patches that resemble their surroundings."""
