"""Figures. matplotlib is slow to import, so a module here is imported when `plots.<name>` is first used."""

import importlib
from typing import TYPE_CHECKING

__all__ = [
    "curves",
    "diagnostics",
    "effects",
    "estimates",
    "frame",
    "scenarios",
    "search",
    "shares",
    "spending",
    "surfaces",
    "validation",
]

if TYPE_CHECKING:
    from simreg.report.plots import (
        curves,
        diagnostics,
        effects,
        estimates,
        frame,
        scenarios,
        search,
        shares,
        spending,
        surfaces,
        validation,
    )
else:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return importlib.import_module(f"{__name__}.{name}")
