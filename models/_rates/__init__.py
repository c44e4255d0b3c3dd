"""The rate curve: what a stream carries, its best response to prices, and water-filling."""
