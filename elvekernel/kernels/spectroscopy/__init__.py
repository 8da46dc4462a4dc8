"""From the light of the bands to the field."""
