"""The exit codes that commands share."""

BAD_INPUT, INFEASIBLE, NOTHING_FOUND, INTERRUPTED = 2, 3, 4, 130
BY_STATUS = {"optimal": 0, "feasible": 0, "infeasible": INFEASIBLE, "unknown": NOTHING_FOUND}
