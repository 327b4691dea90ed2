"""Metamodels in words."""
