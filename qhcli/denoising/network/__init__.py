"""The trained parts: they spot hot pixels, read the noise, and correct the QHOSVD's estimate."""
