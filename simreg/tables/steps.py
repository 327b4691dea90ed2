"""The steps of a table's runs, kept aside when each run becomes one row. Curves are made only on request."""

from __future__ import annotations

from collections.abc import Mapping

import attrs
import numpy as np

from simreg.curves import Curve
from simreg.factors import Integers, Mask, Vector


@attrs.frozen(eq=False)
class Steps:
    """`runs`, `times` and the `columns` have an entry for each of the first table's rows.

    `owners` has the run of each row of the table as it is now. Several values at one step count by their
    "mean" or "sum" if `how` says so, and otherwise by the last.
    """

    runs: Integers
    times: Vector
    columns: Mapping[str, Vector]
    owners: Integers
    how: str | None

    def select(self, keep: Mask | Integers) -> Steps:
        return attrs.evolve(self, owners=self.owners[keep])

    def only(self, column: str) -> Steps:
        return attrs.evolve(
            self, columns={name: values for name, values in self.columns.items() if name == column}
        )

    def curves(self, column: str) -> list[Curve]:
        """One for each run, by its number."""
        values = self.columns[column]
        rows = np.flatnonzero(np.isfinite(self.times) & ~np.isnan(values))
        rows = rows[np.lexsort((self.times[rows], self.runs[rows]))]
        runs, times, values = self.runs[rows], self.times[rows], values[rows]
        if self.how in ("mean", "sum") and len(rows):
            firsts = np.flatnonzero(np.append(True, (np.diff(runs) != 0) | (np.diff(times) != 0)))
            sizes = np.diff(firsts, append=len(rows)) if self.how == "mean" else 1
            runs, times, values = runs[firsts], times[firsts], np.add.reduceat(values, firsts) / sizes
        cuts = runs.searchsorted(np.arange(1, self.runs.max() + 1))
        return [Curve(*own) for own in zip(np.split(values, cuts), np.split(times, cuts), strict=True)]
