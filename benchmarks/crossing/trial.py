"""One seed's study: made, made again in stages, and checked."""

import contextlib
import random
import re
import tempfile
import traceback
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import attrs

from simreg import SimregError, SimregWarning

from .checks import CHECKS, Claim, Made, difference, essence, works
from .features import Case
from .making import Interruption, Log, Study, earlier_runs

# Only runs can show these, so they alone may end a study that has begun.
LATE_REFUSALS = {
    r"failed": lambda case: bool(case.model.troubles),
    r"transform": lambda case: case.arguments.get("transform") not in (None, "auto"),
}


@attrs.define
class Trial:
    """A fault reads 'what is wrong: the particulars'. The `claims` are those that the answer stands by."""

    faults: list[str] = attrs.field(factory=list)
    claims: list[Claim] = attrs.field(factory=list)
    refusal: str = ""
    answer: Any = None


@contextlib.contextmanager
def _noting_crashes(trial: Trial) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        last = [
            frame
            for frame in traceback.extract_tb(error.__traceback__)
            if "site-packages" not in frame.filename
        ]
        where = f"{Path(last[-1].filename).name}, {last[-1].name}"
        trial.faults.append(
            f"{type(error).__name__} in {where}: {error}\n{''.join(traceback.format_list(last[-6:]))}"
        )


def _in_stages(study: Study, first: Made) -> Iterator[str]:
    """A smaller budget, or Ctrl-C, and then the same call must end as one call did."""
    case, rng = study.case, random.Random(f"{study.case.seed} stages")
    stages = {"smaller budget first", "interrupted"}.intersection(case.features)
    if not (stages and study.resumes and first.calls):
        return
    with Log(rng.randrange(len(first.calls)) if "interrupted" in stages else None) as log:
        budgets = [rng.randint(1, len(first.calls))] * ("smaller budget first" in stages) + [case.budget] * 2
        for budget in budgets:
            try:
                answer = study.make(budget)
                str(answer)
            except Interruption:
                continue
            except SimregError:
                if budget == case.budget:
                    raise
    if found := difference(essence(first.answer), essence(answer)):
        yield f"resuming changes the answer, in {case.kind}: {found}"
    # A study that has nothing but failures starts afresh.
    if len(log.calls) != len(first.calls) and works(case, *first.calls[0]):
        yield f"resuming changes the runs made, in {case.kind}: {len(log.calls)} for {len(first.calls)}"


def _try(case: Case, folder: Path, trial: Trial) -> None:
    def study(name: str) -> Study:
        return Study(case, extra | ({"store": folder / name} if "store" in case.features else {}))

    extra = {}
    if "reuse" in case.features:
        with contextlib.suppress(SimregError):
            extra["reuse"] = earlier_runs(case, folder)
    with Log() as log:
        try:
            trial.answer = (first := study("study.db")).make(case.budget)
        except SimregError as error:
            least = re.search(r"budget of at least (\d+)", str(error))
            if least and not log.calls and "advised budget" not in case.features:
                advised = attrs.evolve(
                    case, budget=int(least[1]), features=[*case.features, "advised budget"]
                )
                (folder := folder / "advised").mkdir()
                return _try(advised, folder, trial)
            trial.refusal = str(error)
            excused = any(re.search(said, str(error)) and may(case) for said, may in LATE_REFUSALS.items())
            if (log.calls or least) and case.kind != "fit" and not excused:
                trial.faults.append(f"refused after the first run, {str(error)[:25]}: {error}")
            return
    made = Made(case, trial.answer, log.calls, folder, first.extra.get("store"))
    for check in CHECKS:
        with _noting_crashes(trial):
            trial.faults += check(made)
    trial.claims = [claim for claim in made.claims if made.vouches_for(claim.response)]
    trial.faults += _in_stages(study("stages.db"), made)


def try_case(case: Case) -> Trial:
    """Any warning but simreg's own is a fault."""
    trial = Trial()
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", SimregWarning)
        with _noting_crashes(trial):
            _try(case, Path(folder), trial)
    return trial
