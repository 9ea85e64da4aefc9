"""The default methods: shrinkers of the constrained QHOSVD, run in passes over several scales."""
