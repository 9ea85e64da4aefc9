"""Patches of an image: where they lie, which are alike, and how they go out and come back."""
