"""One module for each `make bench-NAME`, with a function `run(report)`."""
