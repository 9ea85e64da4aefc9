"""The trained parts: one reads a camera's noise, and one corrects the QHOSVD's estimate."""
