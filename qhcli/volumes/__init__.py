"""Denoising across the planes of a volume or a series. Start reading at `pipeline.py`."""
