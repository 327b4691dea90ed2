"""Stochastic Kriging: a Gaussian process through the points' means, each with its own noise."""
