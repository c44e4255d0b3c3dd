"""What every method works with: settings and back ends, a clock, a log, and its findings."""
