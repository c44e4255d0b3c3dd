"""Studies: what one is, where its channels come from, running it, its folder and its summary."""
