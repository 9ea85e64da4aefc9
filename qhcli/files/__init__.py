"""A file to pixels with their metadata, and back, atomically.

`reading` and `writing` are the ways in and out. `formats`, `errors` and `atomic` import no NumPy,
so the command line can use them before it knows that there is work to do.
"""
