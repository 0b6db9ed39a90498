"""From a file to a checked table. `table.read_table` is the entrance."""
