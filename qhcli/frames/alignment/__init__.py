"""Finding each frame's motion and exposure beside the reference."""
