"""Grids of synthetic experiments."""
