"""`simreg replay`: one stored run again, for debugging."""

import faulthandler
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

import simreg
from simreg.cli import options, output
from simreg.errors import SimregError

# A crash in compiled code leaves its traceback on this descriptor.
STANDARD_ERROR = 2

Number = Annotated[
    int, typer.Argument(metavar="RUN", help="The run's number, as `simreg status` and `result.runs` give it.")
]
Simulation = Annotated[
    str | None,
    options.option(
        "--simulation", metavar="FUNCTION", help="model.py:function or study.toml. Default: where it was."
    ),
]
Debug = Annotated[bool, typer.Option("--pdb", help="Open Python's debugger where the run raises.")]


def command(
    store: options.Stored,
    run: Number,
    simulation: Simulation = None,
    debug: Debug = False,
    as_json: options.Json = False,
) -> None:
    """Make one stored run again, exactly, for debugging.

    The run gets the same values and seed, and is made in this process, so that breakpoints work. The store is
    not changed. This runs the code that the store names: replay only a store that you trust.

    Examples:
      simreg replay queue.db 17
      simreg replay queue.db 17 --simulation mended.py:queue --pdb
    """
    from simreg.api.replay import replay_run, stored_run
    from simreg.errors import users_traceback

    store = store.absolute()  # The model may change the working folder.
    stored, stored_outputs, stored_error = stored_run(store, run)
    function = _find_simulation(store, simulation)
    named = {"scenario": stored.scenario} if hasattr(stored, "scenario") else {}
    setting = ", ".join(filter(None, map(output.assignments, (named, stored.point))))
    title = f"Run {run}: {setting}, replicate {stored.replicate}, seed {stored.seed}"
    # Said first, since the run may hang or crash.
    (output.notice if as_json else output.write)(title)
    facts = {"run": run, **named, "point": stored.point, "replicate": stored.replicate, "seed": stored.seed}
    facts |= {"stored_outputs": stored_outputs, "stored_error": stored_error}
    if not faulthandler.is_enabled():
        faulthandler.enable(STANDARD_ERROR)
    try:
        replay = replay_run(store, run, function)
    except SimregError:
        raise
    except KeyboardInterrupt as interrupt:
        output.notice(users_traceback(interrupt))  # It shows where a run hangs.
        raise
    except (Exception, SystemExit) as error:
        before = "as it did before" if stored_error else "although it succeeded before"
        message = f"The run failed, {before}:\n\n{users_traceback(error)}"
        if debug:
            import pdb

            output.notice(message)
            pdb.post_mortem(error.__traceback__)
        if as_json:
            output.write_json({**facts, "error": message})
        raise SimregError(message) from error
    if as_json:
        output.write_json({**facts, "outputs": replay.outputs, "same": replay.same})
    else:
        output.write(f"Outputs: {output.assignments(replay.outputs)}")
        output.write(_comparison(replay.same, stored_outputs, stored_error))


def _comparison(same: bool, stored_outputs: Mapping[str, float], stored_error: str | None) -> str:
    if stored_error is not None:
        return f"The stored run failed{' likewise' if same else ', and this one did not'}:\n{stored_error}"
    if same:
        return "That is the same as the stored run."
    return (
        f"The stored run differs: {output.assignments(stored_outputs)}\n"
        "Either the model has changed, or it takes randomness or state from elsewhere than its seed."
    )


def origin_name(origin: Mapping[str, Any]) -> str | None:
    """A store's simulation as its user would write it."""
    if "command" in origin:
        return f"`{' '.join(origin['command']['command'])}`"
    return f"{Path(origin['file']).name}:{origin['name']}" if origin else None


def _find_simulation(store: Path, reference: str | None) -> Callable[..., Any]:
    from simreg.api.model_file import load_simulation
    from simreg.api.status import stored_origin
    from simreg.cli.request import read_request

    origin = stored_origin(store)
    if reference is not None:
        from_file = reference.lower().endswith(".toml")
        return (
            read_request(reference, {}).simulation
            if from_file
            else load_simulation(reference, Path(), origin.get("steps"))
        )
    advice = "Name it with --simulation model.py:function, or --simulation study.toml."
    if not origin:
        raise SimregError(f"The store does not say where its simulation is, as after a notebook. {advice}")
    try:
        if "command" in origin:
            return simreg.Command(**origin["command"])
        return load_simulation(f"{origin['file']}:{origin['name']}", Path(), origin.get("steps"))
    except SimregError as error:
        raise SimregError(f"The simulation is not where the store has it. {advice}\n{error}") from None
