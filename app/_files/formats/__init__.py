"""A reader for each file format. Each yields named variables, and knows nothing of channels."""
