"""Dust and hot pixels: spots that stay put on the sensor while the scene moves over it."""
