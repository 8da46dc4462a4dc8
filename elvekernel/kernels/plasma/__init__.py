"""Fields and electrons in the lower ionosphere."""
