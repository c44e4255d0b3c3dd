"""The rate curve: what a stream carries, and its best response to prices."""
