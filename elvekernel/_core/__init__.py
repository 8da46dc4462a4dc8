"""What every layer shares: checks, units, labels, laziness and workers."""
