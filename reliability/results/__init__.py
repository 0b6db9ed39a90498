"""Curves, result files and their words."""
