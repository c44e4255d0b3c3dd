"""File formats. Readers never unpickle or evaluate, and writers replace files atomically."""
