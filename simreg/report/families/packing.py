"""Arrays as text for a page's script, which `unpack` in predict.js reads."""

from __future__ import annotations

import base64
from collections.abc import Sequence
from typing import Any

import numpy as np


def packed(values: Any, kind: str = "f8") -> dict[str, Any]:
    """An array of floats ("f8", "f4"), or rounded to integers ("i2", "i1"), as multiples of a `unit`."""
    values = np.asarray(values, dtype=float)
    unit = 1.0 if kind == "f8" else float(np.abs(values).max(initial=0)) or 1.0
    if kind.startswith("i"):
        unit /= np.iinfo(kind).max
    values = np.rint(values / unit) if kind.startswith("i") else values / unit
    return {
        "kind": kind,
        "unit": unit,
        "bytes": base64.b64encode(values.astype(f"<{kind}").tobytes()).decode(),
    }


def finest(kinds: Sequence[str], count: int, room: int) -> str | None:
    return next((kind for kind in kinds if count * np.dtype(kind).itemsize <= room), None)
