"""The files of lightning networks."""
