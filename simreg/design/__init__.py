"""Factors -> points."""

from simreg.design.completion import augment_points
from simreg.design.fraction import fractional
from simreg.design.record import Design

__all__ = ["Design", "augment_points", "fractional"]
