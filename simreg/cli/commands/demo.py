"""`simreg demo`: a study of an example model, with nothing to set up."""

from collections.abc import Callable
from typing import Annotated

import typer

import simreg
from simreg.cli import options, output
from simreg.cli.commands import demo_clinic
from simreg.errors import check_choice


def _queue(seed: int) -> output.Answer:
    factors = {"arrival": (0.4, 0.7), "service": (1.0, 1.5)}
    return simreg.Campaign(simreg.models.queue, factors, seed=seed).run()


def _line(seed: int) -> output.Answer:
    factors = {**dict.fromkeys(("cutting", "welding", "painting"), (2.0, 10.0)), "buffer": (0, 5)}
    return simreg.Campaign(simreg.models.line, factors, tolerance=0.5, seed=seed).run()


def _telephone(seed: int) -> output.Answer:
    from simreg.cli.commands.demo_telephone import repeat_experiment

    return repeat_experiment(seed)


def _inventory(seed: int) -> output.Answer:
    return simreg.optimize(
        simreg.models.inventory,
        {"reorder": (0.0, 1000.0), "quantity": (0.0, 1000.0)},
        response="cost",
        constraints={"fill_rate": (0.95, None)},
        budget=1000,
        seed=seed,
    )


DEMOS: dict[str, tuple[str, Callable[[int], output.Answer]]] = {
    "queue": (
        "A SimPy queue with one server. How does the time in system depend on the arrival and service "
        "rates?\nTheory says 1 / time_in_system = service - arrival. simreg is not told that.",
        _queue,
    ),
    "line": (
        "A production line of three stations. How many jobs an hour does it finish?\n"
        "The slowest station sets the pace, so no formula fits, and simreg has to find that out.",
        _line,
    ),
    "telephone": ("A SimPy telephone exchange. Does it lose more than 1% of its calls?", _telephone),
    "inventory": (
        "An (s, S) inventory, with s = reorder and S = reorder + quantity.\n"
        "Which policy costs least, with at least 95% of the demand met from stock?",
        _inventory,
    ),
    "clinic": (demo_clinic.QUESTION, demo_clinic.compare_plans),
}


def command(
    name: Annotated[
        str, typer.Argument(metavar="[queue|line|telephone|inventory|clinic]", show_default=False)
    ] = "queue",
    seed: options.Seed = None,
    report: options.Report = None,
    details: options.Details = False,
    as_json: options.Json = False,
) -> None:
    """Study an example model, with nothing to set up.

    queue, the default, finds the law of an M/M/1 queue. line has a bottleneck, which takes Kriging.
    telephone repeats a published experiment with control variates.
    inventory finds the cheapest policy that keeps a fill rate of 95%.
    clinic compares four plans for a walk-in clinic.

    Examples:
      simreg demo
      simreg demo line --report line.html
      simreg demo telephone --seed 2
      simreg demo inventory --report inventory.html
    """
    check_choice("demo", name, DEMOS)
    question, study = DEMOS[name]
    output.notice(f"{question}\n\n")
    output.show(study(seed or 0), as_json, report, details=details)
