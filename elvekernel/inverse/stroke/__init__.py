"""The fit of the stroke's peak current."""
