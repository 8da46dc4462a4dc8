"""Reflection by a deck of clouds (docs/clouds.md)."""
