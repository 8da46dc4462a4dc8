"""Compiled numerics: arrays in, arrays out. No xarray, files or messages."""
