"""The napari plug-in. napari finds it through `napari.yaml`, and nothing else of ours imports it.

`widgets` gathers the options, `planes` calls the public functions on each picture of a layer,
`running` does so off the main thread, and `layers` places the result in the viewer.
"""
