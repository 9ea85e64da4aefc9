"""The trained parts: a hot-pixel detector, a noise estimator, and a corrector."""
