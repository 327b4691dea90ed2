"""The options that several kinds of study share, and all the options of one kind."""

import inspect

from simreg.api.kinds import options as forms
from simreg.api.kinds.options import Option
from simreg.api.kinds.registry import Kind

FACTORS = Option(
    "factors",
    forms.FACTORS,
    "NAME=RANGE",
    "A factor: arrival=0.4:0.7, servers=1:5, rule=fifo,spt, size=10,20,50 or rate=1e-3:1:log. "
    "Repeat for each.",
    "--factor -f",
    missing="There are no factors. Give each with -f, as in -f arrival=0.4:0.7, or under [factors] in a "
    "study file. To measure one setting, use `simreg estimate`.",
)
SEED = Option("seed", forms.WHOLE, "N", "Fixes every run's seed. Default: 0.")
REPORT = Option("report", forms.NEW_FILE, "PATH", "Also write the report, as one HTML file.")
DETAILS = Option("details", forms.SWITCH, help="Print the tests, coefficients and estimators.")

# The arguments of simreg.Command.
_PROGRAM = (
    Option(
        "command",
        forms.TEXT._replace(key_types=(str, list)),
        "LINE",
        'A program to run instead: "./sim --rate {rate} --seed {seed}".',
    ),
    Option("template", forms.TEXTS, "PATH", "A program's input file, with placeholders."),
    Option("inputs", forms.TEXTS, "PATH", "A file that the program opens by itself.", "--input"),
    Option(
        "output", forms.TEXT, "PATH", "The file in which the program leaves its result.", "--command-output"
    ),
    Option("rows", forms.TEXT, "RULE", "The program's table gives its mean, its last row, or curves."),
)
PROGRAM_KEYS = tuple(option.key for option in _PROGRAM)

# A kind has each of the next two groups' options if its function takes that argument, unless its row has
# another. In the help, the first group stands above the kind's own options, and the second below them.
_ABOVE = (FACTORS, Option("fixed", forms.VALUES, "NAME=VALUE", "Another argument, the same in every run."))
_BELOW = (
    Option(
        "where", forms.TEXTS, "RULE", 'A rule between factors that no run breaks: "low < high", in quotes.'
    ),
    Option("responses", forms.NAMES, "NAME", "An output to analyse. Default: all.", "--response -r"),
    Option(
        "controls",
        forms.VALUES,
        "NAME=MEAN",
        "An output whose mean is known, as a control variate: a number, or model.py:function.",
        "--control",
    ),
    Option(
        "constraints",
        forms.BOUNDS,
        "BOUND",
        'On another output\'s mean: "wait<=2" or "fill>=0.95" in quotes, or '
        "wait=:2, fill=0.95:, load=0.6:0.8.",
        "--constraint -c",
    ),
    Option(
        "start", forms.VALUES, "NAME=VALUE", "Where a factor starts. Default: its middle, or first level."
    ),
    Option("confidence", forms.NUMBER._replace(key_types=(float,)), "LEVEL", "Of the intervals. <default>"),
    Option("seeds", forms.TEXT, "KIND", "independent, or common among the points. <default>"),
    Option(
        "budget",
        forms.WHOLE._replace(key_types=(int, float)),
        "RUNS",
        "Most runs in all, stored ones too. <default>",
        missing="<kind> needs a budget: the most runs that it may make, as in --budget 500.",
    ),
)
# Every kind has these. Those that are no argument of its function are used up by `request` and `launch`.
_LAST = (
    SEED,
    Option("steps", forms.WHOLE, "N", "Of a Mesa model, given as model.py:Class. Default: 100."),
    *_PROGRAM,
    Option("time_limit", forms.NUMBER, "SECONDS", "Stop after this long, with the result so far."),
    Option("timeout", forms.NUMBER, "SECONDS", "Fail a run that takes longer."),
    Option("workers", forms.WHOLE, "N", "Runs made at once. Default: 1."),
    Option(
        "batch",
        forms.TEXT._replace(key_types=(int, str)),
        "N",
        'The least runs in a round, to keep many workers busy: a number, or "workers" for as many as '
        "--workers. It changes which runs are made.",
    ),
    Option("dask", forms.TEXT, "ADDRESS", "Run on this Dask scheduler's workers."),
    Option("inline", forms.SWITCH, help="Run the simulation in this process. A crash then ends the study."),
    Option(
        "store",
        forms.NEW_FILE._replace(key_types=(str, bool)),
        "PATH",
        "Where the runs are kept. Default: the simulation's name, with .db.",
    ),
    Option(
        "store",
        forms.SWITCH._replace(from_flag=lambda flag, on: False if on else None),
        help="Keep no runs.",
        spelt="--no-store",
        clash="--store and --no-store contradict each other. Give one of them.",
    ),
    Option("reuse", forms.PATHS, "PATH", "An earlier store or table. Its runs that fit cost nothing."),
    Option("reads", forms.PATHS, "PATH", "A data file or folder of the model. A store notices its changes."),
    Option("accept_change", forms.SWITCH, help="Keep the stored runs, although the simulation has changed."),
    Option(
        "progress",
        forms.EITHER,
        help="A progress bar. Default: on a terminal.",
        spelt="--progress/--no-progress",
    ),
    REPORT,
    DETAILS,
)


def options_of(kind: Kind) -> list[Option]:
    """In the order of the help, and with the kind's own defaults and name in their texts."""
    defaults, shared = kind.defaults, {option.key: option for option in _BELOW}
    own = [shared[option] if isinstance(option, str) else option for option in kind.options]
    unplaced = defaults.keys() - {option.key for option in own}
    above, below = ([option for option in group if option.key in unplaced] for group in (_ABOVE, _BELOW))

    def worded(option: Option) -> Option:
        default, missing = defaults.get(option.key), None
        if required := default is inspect.Parameter.empty:
            missing = option.missing or f"<kind> needs {option.flags[0]}, or `{option.key}` in a study file."
        sentence = "Required." if required else f"Default: {default}."
        return option._replace(
            help=option.help and option.help.replace("<default>", sentence),
            missing=missing and missing.replace("<kind>", kind.title),
        )

    return [*map(worded, (*above, *own, *below)), *_LAST]
