"""From the paths that the user gave to the inputs of each output."""
