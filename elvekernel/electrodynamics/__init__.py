"""From a lightning stroke to the light of its elve or halo."""
