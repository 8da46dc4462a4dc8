"""Figures of results. They are made without pyplot, so no window opens and no state is kept."""
