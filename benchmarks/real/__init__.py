"""The parts of the scorecard, `make bench-real`: its cases, its scores, and the checkouts."""
