"""Denoising: the paper's method, the default ones, and the noise estimate."""
