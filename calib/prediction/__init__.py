"""What `predict` computes: curves against time, or the rows of a table."""
