"""Factors -> points."""
