"""Files whose pages run over depths, channels and times, and how each kind describes them."""
