"""From a recording back to its source."""
