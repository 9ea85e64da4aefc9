"""The model of noise, the ways to measure it, and stuck pixels."""
