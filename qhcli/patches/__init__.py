"""Patches of an image: their grid, block matching, extraction and aggregation."""
