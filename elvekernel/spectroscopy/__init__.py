"""From the light of several bands to the reduced electric field."""
