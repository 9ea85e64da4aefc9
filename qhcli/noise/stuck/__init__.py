"""Stuck pixels: finding the hot and cold ones of a sensor, and mending them."""
