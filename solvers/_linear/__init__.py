"""Linear precoding, through the uplink that reaches the same SINRs: allocations and true bounds."""
