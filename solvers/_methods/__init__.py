"""The methods, one per module. Each has a ``solve(run)`` that returns its stop reason."""
