"""A file for each tool or format: its bytes or text -> a grid of cells, or a table."""
