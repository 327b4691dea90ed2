"""Example simulations."""
