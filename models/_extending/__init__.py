"""Running a user's ``extend`` on a Pyomo model, and reading what it left there."""
