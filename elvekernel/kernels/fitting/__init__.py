"""Fits to a record of counts: the source, its birth, and the peak current."""
