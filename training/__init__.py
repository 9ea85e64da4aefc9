"""All that fits the numbers which qhosvd ships. It is not installed: see docs/training.md."""
