"""What `fit` hands back for several responses."""

from __future__ import annotations

from simreg.api.metamodel import Metamodel


class Metamodels(dict[str, Metamodel]):
    """Response -> metamodel. Print it to read them together."""

    def details(self) -> str:
        """The tests, the coefficients and the estimators of each."""
        return "\n\n\n".join(each.details() for each in self.values())

    def __str__(self) -> str:
        return "\n\n\n".join(map(str, self.values()))
