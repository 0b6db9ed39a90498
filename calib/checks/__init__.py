"""The evidence behind `check`."""
