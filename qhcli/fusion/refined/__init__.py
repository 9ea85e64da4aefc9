"""The default fusion: measure focus, choose a frame for each place, copy, and blend."""
