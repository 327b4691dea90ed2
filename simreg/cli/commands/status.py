"""`simreg status`: how far a stored study is."""

import datetime
import time
from pathlib import Path
from typing import Any

import simreg
from simreg.api.kinds.registry import Summary, kinds
from simreg.cli import options, output
from simreg.errors import counted, listing
from simreg.report.format import paragraph

_RESUME = "The same command goes on from there"
# Any other reason to stop is the controller's own, and final.
_UNFINISHED = {
    "budget": f"Stopped at its budget. {_RESUME}, given a larger one.",
    "time": f"Stopped at its time limit. {_RESUME}.",
    "interrupted": f"Not running, and not finished. {_RESUME}.",
}


def command(store: options.Stored, as_json: options.Json = False) -> None:
    """Show how far a stored study is, its answer so far, and the time left.

    The model is not needed, and the study may still be running.

    Example:
      simreg status queue.db
    """
    facts, summary = _facts(store)
    if as_json:
        output.write_json(facts)
    else:
        output.write("\n".join(paragraph(line) for line in _lines(facts, summary)))


def _facts(store: Path) -> tuple[dict[str, Any], Summary]:
    from simreg.api.status import read_status, stored_origin
    from simreg.cli.commands.replay import origin_name

    status, answer = read_status(store), simreg.load(store)
    runs, summary = answer.runs, kinds()[answer.study.kind].summary(answer)
    failed = runs.index[runs["status"] == "failed"].tolist()
    # The last decision of an unfinished study only says that it is unfinished.
    moves = [d for d in answer.decisions if d.kind != "stop" or answer.stopped not in _UNFINISHED]
    left = status.time_left(answer.outcome.history, summary.facts.get("runs_needed", 0))
    facts = {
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
        "answer": answer.so_far(),
        "seconds_left": left and left.seconds,
        "time_left": left and str(left),
        **summary.facts,
    }
    return facts, summary


def _duration(seconds: float) -> str:
    return f"{seconds:.1f} s" if seconds < 60 else str(datetime.timedelta(seconds=round(seconds)))


def _lines(facts: dict[str, Any], summary: Summary) -> list[str]:
    kind, over = kinds()[facts["kind"]].title, listing(facts["factors"] or facts.get("scenarios", ()))
    subject = f" of {facts['simulation']}" if facts["simulation"] else ""
    state = (
        f"Running{f', with {left}' if (left := facts['time_left']) else ''}."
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
    if value := summary.value:
        said = value if isinstance(value, str) else output.assignments(value)
        lines.append(f"{summary.label}{so_far}: {said}.")
    lines.append(f"Answer{so_far}: {facts['answer']}")
    if facts["last_decision"]:
        lines.append(f"Last decision: {facts['last_decision']}")
    return lines
