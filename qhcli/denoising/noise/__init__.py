"""A description of noise, how it is measured, and what clipping does to it."""
