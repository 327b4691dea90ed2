"""A user's file -> runs, by way of bytes, a grid, columns and their roles; and runs -> a table."""
