"""The inversion for the ring's source."""
