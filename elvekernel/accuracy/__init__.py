"""Benchmarks of accuracy that users can run."""
