"""Super-resolution of a picture or a burst, with the denoiser as its prior."""
