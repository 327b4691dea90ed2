"""The metamodel that users hold."""

from __future__ import annotations

import pandas as pd

from simreg.analysis.fitting import Fitted
from simreg.analysis.means import Estimates
from simreg.analysis.natural import natural_coefficients
from simreg.analysis.validation import Validation


class Metamodel:
    """A regression of one response on the factors, with its validation."""

    def __init__(self, fitted: Fitted, *, layout: object = None) -> None:
        self.fitted = fitted

    @property
    def validation(self) -> Validation:
        return self.fitted.validation

    @property
    def transform(self) -> str | float | None:
        return self.fitted.transform.name

    def _table(self, names: list[str], found: Estimates) -> pd.DataFrame:
        half = found.half_width(self.fitted.settings.confidence)
        columns = {"estimate": found.estimate, "se": found.se, "df": found.df}
        return pd.DataFrame(
            {**columns, "low": found.estimate - half, "high": found.estimate + half, "p": found.p},
            index=names,
        )

    @property
    def coefficients(self) -> pd.DataFrame:
        return self._table(self.fitted.names, self.fitted.coefficients)

    @property
    def natural_coefficients(self) -> pd.DataFrame:
        natural = natural_coefficients(self.fitted)
        return self._table(natural.names, natural.estimates)
