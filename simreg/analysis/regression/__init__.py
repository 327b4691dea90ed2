"""Coefficients and their uncertainty, from a model matrix and a sample."""
