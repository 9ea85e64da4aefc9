"""What every layer stands on: compiled kernels, vector lanes, threads and pixel ranges."""
