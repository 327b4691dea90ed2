"""A file for each thing that users call or hold."""
