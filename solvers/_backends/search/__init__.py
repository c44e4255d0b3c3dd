"""The pruned search for the best set of users."""
