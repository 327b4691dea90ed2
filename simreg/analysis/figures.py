"""What an answer says of a fit beyond the fit's own fields. A store and a saved metamodel keep these."""

from __future__ import annotations

from typing import Any

from simreg.analysis import importance
from simreg.analysis.diagnostics.comparison import weighted_beside
from simreg.analysis.diagnostics.findings import FINDINGS
from simreg.analysis.fitted import Fitted
from simreg.analysis.polynomial.natural import natural_coefficients
from simreg.analysis.variance_reduction.common_seeds import seed_gain
from simreg.kept import kept

FIGURES: dict[type, tuple[kept[Any], ...]] = {
    Fitted: (
        importance.shares_of,
        importance.chief_profiles,
        importance.noise_share_of,
        importance.correlation_of,
        natural_coefficients,
        seed_gain,
        weighted_beside,
        *FINDINGS,
    )
}
