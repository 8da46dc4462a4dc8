"""From an emitting source to what a photometer records."""
