"""SimOpt's (s, S) inventory model, as its authors wrote it. It needs `pip install simoptlib`.

simreg run examples/simopt/inventory.py:cost -f reorder=100:1500 -f quantity=100:1500 \
    -f demand=60.0:140.0 -f lead=2.0:8.0
"""

import numpy as np
from mrg32k3a.mrg32k3a import MRG32k3a
from simopt.models.sscont import SSCont


def cost(
    reorder: float, quantity: float, demand: float, lead: float, rng: np.random.Generator
) -> dict[str, float]:
    """The mean cost of a period: of orders, of holding stock, and of demand that has to wait."""
    model = SSCont({"s": reorder, "S": reorder + quantity, "demand_mean": demand, "lead_mean": lead})
    states = rng.integers(1, 2**31, (model.n_rngs, 6)).tolist()
    model.before_replicate([MRG32k3a(tuple(state)) for state in states])
    outputs = model.replicate()[0]
    return {"cost": sum(outputs[f"avg_{part}_costs"] for part in ("order", "holding", "backorder"))}
