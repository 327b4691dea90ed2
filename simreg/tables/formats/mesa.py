"""What Mesa's `batch_run` returns: `RunId`, `iteration`, `Step`, the parameters, and then the reporters."""

from __future__ import annotations

import attrs

from simreg.tables.names import bare
from simreg.tables.table import Table

MESA = "Mesa"


def marked_mesa(table: Table) -> Table:
    """With the step marked. Nothing marks where the parameters end."""
    names, labels = table.names, list(map(bare, table.names))
    if "runid" not in labels or "step" not in labels[labels.index("runid") :][:3]:
        return table
    step = names[labels.index("step")]
    return attrs.evolve(
        table, outputs=(*table.outputs, step), marks=attrs.evolve(table.marks, tool=MESA, step=step)
    )
