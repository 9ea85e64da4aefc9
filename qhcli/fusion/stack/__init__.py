"""Frames, the corrections that place them, and how they stream past."""
