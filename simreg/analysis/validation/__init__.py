"""Tests of fit, the error over the region, and the verdict."""
