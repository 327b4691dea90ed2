"""`simreg status`: how far a stored study is."""

import datetime
import time
from pathlib import Path
from typing import Any

import simreg
from simreg.cli import options, output
from simreg.errors import counted, listing
from simreg.report.format import paragraph

_KINDS = {
    "campaign": "A campaign",
    "optimize": "An optimisation",
    "compare": "A comparison",
    "estimate": "An estimate",
}
_RESUME = "The same command goes on from there"
# Any other reason to stop is the controller's own, and final.
_UNFINISHED = {
    "budget": f"Stopped at its budget. {_RESUME}, given a larger one.",
    "time": f"Stopped at its time limit. {_RESUME}.",
    "interrupted": f"Not running, and not finished. {_RESUME}.",
}


def command(store: options.Stored, as_json: options.Json = False) -> None:
    """Show how far a stored study is.

    The model is not needed, and the study may still be running.

    Example:
      simreg status queue.db
    """
    facts = _facts(store)
    if as_json:
        output.write_json(facts)
    else:
        output.write("\n".join(paragraph(line) for line in _lines(facts)))


def _facts(store: Path) -> dict[str, Any]:
    from simreg.api.status import read_status, stored_origin
    from simreg.cli.commands.replay import origin_name

    status, answer = read_status(store), simreg.load(store)
    runs = answer.runs
    failed = runs.index[runs["status"] == "failed"].tolist()
    # The last decision of an unfinished study only says that it is unfinished.
    moves = [d for d in answer.decisions if d.kind != "stop" or answer.stopped not in _UNFINISHED]
    return {
        "store": str(store),
        "kind": answer.study.kind,
        "simulation": origin_name(stored_origin(store)),
        "factors": [factor.name for factor in answer.study.factors],
        "running": status.running,
        "stopped": None if status.running else answer.stopped,
        "runs": len(runs),
        "failed": len(failed),
        "failed_runs": failed,
        "seconds": status.seconds,
        "last_run_at": status.last_run_at,
        "last_decision": moves[-1].reason if moves else None,
        **(_campaign_facts(answer) if isinstance(answer, simreg.Result) else {"best": answer.best}),
        **(_scenario_facts(answer) if isinstance(answer, simreg.Comparison) else {}),
    }


def _campaign_facts(result: "simreg.Result") -> dict[str, Any]:
    verdicts = {name: metamodel.validation.verdict for name, metamodel in result.metamodels.items()}
    return {"verdicts": verdicts, "runs_needed": result.runs_needed}


def _scenario_facts(answer: "simreg.Comparison") -> dict[str, Any]:
    names = [] if answer.study.kind == "estimate" else list(answer.study.scenarios)
    return {
        "factors": [],
        "scenarios": names,
        "contenders": answer.contenders,
        "runs_needed": answer.runs_needed,
    }


def _duration(seconds: float) -> str:
    return f"{seconds:.1f} s" if seconds < 60 else str(datetime.timedelta(seconds=round(seconds)))


def _lines(facts: dict[str, Any]) -> list[str]:
    kind, over = _KINDS[facts["kind"]], listing(facts["factors"] or facts["scenarios"])
    subject = f" of {facts['simulation']}" if facts["simulation"] else ""
    state = (
        "Running."
        if facts["running"]
        else _UNFINISHED.get(facts["stopped"], f"Finished: {facts['stopped']}.")
    )
    spent = f"{counted(facts['runs'], 'run')} in {_duration(facts['seconds'])}"
    if facts["last_run_at"] is not None:
        spent += f", the last {_duration(max(0, time.time() - facts['last_run_at']))} ago"
    needed = f" About {facts['runs_needed']:,} more are needed." if facts.get("runs_needed") else ""
    lines = [f"{kind}{subject}{over and f', over {over}'}.", state, f"{spent}.{needed}"]
    if failed := facts["failed_runs"]:
        lines.append(
            f"Failed: {'runs' if len(failed) > 1 else 'run'} {listing(failed)}. "
            f"`simreg replay {facts['store']} {failed[0]}` makes one again."
        )
    so_far = " so far" if facts["running"] or facts["stopped"] in _UNFINISHED else ""
    if verdicts := facts.get("verdicts"):
        lines.append(f"Verdict{so_far}: {listing(f'{name} is {word}' for name, word in verdicts.items())}.")
    if best := facts.get("best"):
        lines.append(f"Best{so_far}: {best if isinstance(best, str) else output.assignments(best)}.")
    if facts["last_decision"]:
        lines.append(f"Last decision: {facts['last_decision']}")
    return lines
