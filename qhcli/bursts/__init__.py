"""Bursts: many noisy frames of one scene become one clean picture."""
