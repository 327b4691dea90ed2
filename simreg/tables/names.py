"""What a column's name announces."""

from __future__ import annotations

import functools
import re
from collections.abc import Collection

from simreg.tables.cells import folded
from simreg.tables.table import Table

RUN, REPLICATE, SEED = "a run number", "a replicate number", "a seed"
NUMBER = "(?:number|num|no|nr|id|level0|index|idx|order)"
_NAMED = {
    "an index": re.compile(
        rf"|unnamed0\d*|level0|index|idx|id|no|nr|(?:row|obs|observation|std|standard){NUMBER}|row|obs"
    ),
    "no name": re.compile(r"unnamed\d+"),
    RUN: re.compile(rf"(?:run|sim|simulation|simulationrun){NUMBER}|run"),
    REPLICATE: re.compile(
        r"(?:rep|repl|replica|replicate|(?:simulation)?replication|repetition|repeat|iteration|trial)"
        rf"{NUMBER}?"
    ),
    SEED: re.compile(rf"(?:random|rand|rng|rnd|run|master|base|sim|the)?seed(?:{NUMBER}|value|used)?"),
    "remarks": re.compile("notes?|comments?|remarks?|traceback"),
}


@functools.lru_cache(maxsize=4096)
def bare(column: str) -> str:
    """A name's letters and digits alone, in lower case: what the patterns are matched against."""
    return re.sub(r"[\W_]+", "", folded(column))


@functools.lru_cache(maxsize=4096)
def named_role(column: str) -> str | None:
    """The bookkeeping that a column's name announces, if any."""
    if re.search(r"[\W_]seed$", folded(column)):
        return SEED
    return next((role for role, pattern in _NAMED.items() if pattern.fullmatch(bare(column))), None)


def columns_for(table: Table, role: str, taken: Collection[str] = ()) -> list[str]:
    return [column for column in table.names if column not in taken and named_role(column) == role]


def identifiers(table: Table, taken: Collection[str] = ()) -> list[str]:
    """The columns that number the runs, in the whole table or at each point."""
    return [column for role in (RUN, REPLICATE, SEED) for column in columns_for(table, role, taken)]


def columns_named(table: Table, pattern: re.Pattern[str], taken: Collection[str] = ()) -> list[str]:
    return [column for column in table.names if column not in taken and pattern.fullmatch(bare(column))]
