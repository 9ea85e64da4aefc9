"""Many pictures of one scene: reading them in turn, aligning them, and matching their exposure."""
