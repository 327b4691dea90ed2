"""Metamodels and curves as plain data."""
