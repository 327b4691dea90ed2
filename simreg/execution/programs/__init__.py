"""A program as a simulation: its arguments, files, process and output."""
