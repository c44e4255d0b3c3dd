"""The two errors that sdmaopt raises on purpose."""


class InputError(ValueError):
    """A problem, file or setting is wrong. The message names the cause."""


class SolverError(RuntimeError):
    """A solver or a user's heuristic failed, and the run cannot go on without it."""
