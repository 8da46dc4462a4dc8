"""The light of an expanding ring, and of a volume of rings, at a photometer."""
