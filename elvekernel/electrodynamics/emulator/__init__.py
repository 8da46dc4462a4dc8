"""Elves over a range of assumptions, in microseconds each (docs/assumptions.md)."""
