"""The methods, one per module. Each ``solve(run, found)`` returns an ``Outcome``.

It is handed its empty findings, so that they survive a solver that Ctrl-C kills.
"""
