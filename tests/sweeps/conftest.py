import os

import pytest


@pytest.fixture
def no_power_cuts(monkeypatch):
    """Then nothing need wait for the disk."""
    monkeypatch.setattr(os, "fsync", lambda _: None)
