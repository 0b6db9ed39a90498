"""The posterior, and its file."""
