"""What is fitted, and to which specimens."""
