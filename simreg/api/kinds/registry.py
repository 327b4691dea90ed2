"""The kinds of study. Each one's row stands beside its public function.

`simreg --help` reads every row, so a row's module imports neither numpy nor attrs, and the row names its
heavy parts as "module:name".
"""

import inspect
from collections.abc import Callable, Mapping
from pkgutil import resolve_name
from typing import Any, Literal, NamedTuple

from simreg.api.kinds.options import Option

# In the order of the command's help.
ROWS = (
    "simreg.api.campaign:CAMPAIGN",
    "simreg.api.optimize:OPTIMIZE",
    "simreg.api.compare:COMPARE",
    "simreg.api.compare:ESTIMATE",
)
# That of `simreg run`, which also carries out a study file of any other kind.
DEFAULT_KIND = "campaign"


class Summary(NamedTuple):
    """An answer as `simreg status` gives it: a line such as "Best so far: x=2", and `facts` for its JSON."""

    label: str
    value: str | Mapping[str, Any] | None
    facts: Mapping[str, Any]


class Kind(NamedTuple):
    """A kind of study."""

    name: str
    """In stores and study files, and of the subcommand."""
    noun: str
    """For messages: "an optimisation"."""
    about: str
    """The subcommand's help: a line, a paragraph, and examples."""
    functions: tuple[Callable[..., Any], ...]
    """The public ones that take its arguments. The command has their defaults, but does not call them."""
    options: tuple[Option | str, ...]
    """Its own, in the order of the help. A shared one comes unasked, and its name here only places it."""
    reader: str
    """`reader(study, **own)` checks the kind's own arguments, and gives the study with its settings."""
    controller: str
    answer: str
    """A `StudyAnswer`, which is made as `answer(study, history)`."""
    summary: Callable[[Any], Summary]
    held_as: str = "answer"
    """The attribute of a KeyboardInterrupt that holds the answer so far."""
    implied_by: str | None = None
    """The key that gives this kind to a study file that names none."""
    equalities: bool = False
    """Whether the controller can keep to a rule such as "a + b == 1"."""
    reuse: Literal["pool", "fit", "steer"] = "pool"
    """What reused runs are for: see `with_earlier_runs`."""

    @property
    def command(self) -> str:
        return "run" if self.name == DEFAULT_KIND else self.name

    @property
    def title(self) -> str:
        """The noun, to start a sentence."""
        return self.noun[0].upper() + self.noun[1:]

    @property
    def defaults(self) -> dict[str, Any]:
        """By argument. A required one has `inspect.Parameter.empty`."""
        return {
            name: parameter.default
            for function in self.functions
            for name, parameter in inspect.signature(function).parameters.items()
            if name != "self"
        }


def kinds() -> dict[str, Kind]:
    return {kind.name: kind for kind in map(resolve_name, ROWS)}
