"""Runs -> metamodel. No input or output."""
