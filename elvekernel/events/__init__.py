"""Catalogues of events: lightning networks, orbits, and the analysis of many recordings."""
