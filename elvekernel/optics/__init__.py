"""What light an elve emits, and what the air lets through."""
