"""Benchmarks, the demo and the tuning script. Not installed; see docs/benchmarks.md."""
