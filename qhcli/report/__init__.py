"""From what a job found to one HTML page that needs no other file. Nothing here opens a file.

`fusion` and `denoising` lay out the two pages, from the parts in the other modules.
"""
