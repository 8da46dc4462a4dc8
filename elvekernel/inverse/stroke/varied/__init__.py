"""The fit of a stroke whose assumptions vary (docs/assumptions.md)."""
