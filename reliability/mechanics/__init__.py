"""Sections and loads, on plain arrays."""
