"""Experiments on simulation models: which inputs matter, whether to trust that, and which setting is best."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from simreg.version import __version__ as __version__

if TYPE_CHECKING:
    from simreg import design as design
    from simreg import models as models
    from simreg.analysis.variance_reduction.controls.estimate import control_variates as control_variates
    from simreg.analysis.variance_reduction.subruns import subruns as subruns
    from simreg.api.campaign import Campaign as Campaign
    from simreg.api.compare import compare as compare
    from simreg.api.compare import estimate as estimate
    from simreg.api.comparison import Comparison as Comparison
    from simreg.api.fit import fit as fit
    from simreg.api.load import load as load
    from simreg.api.metamodel import Metamodel as Metamodel
    from simreg.api.optimize import optimize as optimize
    from simreg.api.optimum import Optimum as Optimum
    from simreg.api.replay import replay_run as replay_run
    from simreg.api.result import Result as Result
    from simreg.api.sheet import run_sheet as run_sheet
    from simreg.curves import Curve as Curve
    from simreg.design import Design as Design
    from simreg.errors import CollinearityError as CollinearityError
    from simreg.errors import SimregError as SimregError
    from simreg.errors import SimregWarning as SimregWarning
    from simreg.execution.mesa_model import Mesa as Mesa
    from simreg.execution.programs.command import Command as Command
    from simreg.factors import Factor as Factor

# Names load on first use, so that a worker or `simreg --help` pays for neither scipy nor pandas.
_HOMES = {
    "Campaign": "api.campaign",
    "CollinearityError": "errors",
    "Command": "execution.programs.command",
    "Comparison": "api.comparison",
    "Curve": "curves",
    "Design": "design",
    "Factor": "factors",
    "Mesa": "execution.mesa_model",
    "Metamodel": "api.metamodel",
    "Optimum": "api.optimum",
    "Result": "api.result",
    "SimregError": "errors",
    "SimregWarning": "errors",
    "compare": "api.compare",
    "control_variates": "analysis.variance_reduction.controls.estimate",
    "estimate": "api.compare",
    "fit": "api.fit",
    "load": "api.load",
    "optimize": "api.optimize",
    "replay_run": "api.replay",
    "run_sheet": "api.sheet",
    "subruns": "analysis.variance_reduction.subruns",
}
_PACKAGES = ("design", "models")
__all__ = [*_HOMES, *_PACKAGES]


def __getattr__(name: str) -> Any:
    if name in _PACKAGES:
        return import_module(f"simreg.{name}")
    if name in _HOMES:
        return getattr(import_module(f"simreg.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'simreg' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
