"""The exact pricing problem of linear precoding: branch and bound on boxes of uplink powers."""
