"""Stuck pixels: finding the hot and cold ones of a sensor, and mending them.

`finder` has the evidence from space, which one picture gives, and `sightings` that from time.
"""
