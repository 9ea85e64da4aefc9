"""Seeing a list of jobs through, on this machine or on a cluster."""
