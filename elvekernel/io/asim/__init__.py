"""ASIM's MMIA level-1 files."""
