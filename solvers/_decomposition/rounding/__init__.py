"""From the dual's mixture of sets to a good assignment."""
