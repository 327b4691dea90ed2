"""Example simulations, to hand to a campaign or to call by hand: `queue(0.5, 1.0, streams=1)`."""

from simreg.models.exchange import call_log, erlang_b, reference_mean, telephone
from simreg.models.flow_line import line
from simreg.models.harbour import terminal
from simreg.models.outbreak import epidemic
from simreg.models.queueing import queue, times_in_system
from simreg.models.stock import inventory
from simreg.models.walk_in import clinic
from simreg.models.wiring import grading

__all__ = [
    "call_log",
    "clinic",
    "epidemic",
    "erlang_b",
    "grading",
    "inventory",
    "line",
    "queue",
    "reference_mean",
    "telephone",
    "terminal",
    "times_in_system",
]
