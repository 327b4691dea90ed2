"""Designs of experiments: from factors to the points at which to run a simulation."""

from simreg.design.completion import augment_points
from simreg.design.extension import augment
from simreg.design.factorial import fold_over, full_factorial, plackett_burman
from simreg.design.fraction import fractional
from simreg.design.latin import latin_hypercube
from simreg.design.record import Design
from simreg.design.surface import box_behnken, central_composite

__all__ = [
    "Design",
    "augment",
    "augment_points",
    "box_behnken",
    "central_composite",
    "fold_over",
    "fractional",
    "full_factorial",
    "latin_hypercube",
    "plackett_burman",
]
