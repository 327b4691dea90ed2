"""Text typed on the command line -> numbers, names, factors, bounds and scenarios."""

import json
import re
from typing import Any

from simreg.errors import SimregError, suggestion

# A leading zero marks a label, such as 007, and not a number.
_INTEGER = re.compile(r"[+-]?(0|[1-9][0-9]*(_[0-9]+)*)")
_DECIMAL = re.compile(r"[+-]?(([0-9]+\.[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?|[0-9]+[eE][+-]?[0-9]+|inf)")
_TRUTH = {"true": True, "false": False}
# Not "none", which is a likely name for a policy.
_NOTHING = ("None", "null")
# The words that may follow a range or its levels. Each is an argument of Factor.
_MARKS = ("log", "integer", "qualitative")


def read_value(text: str) -> Any:
    """A number, true or false, None, JSON (quoted text, a list, an object), or else the text itself."""
    word = text.strip()
    if _INTEGER.fullmatch(word):
        return int(word)
    if _DECIMAL.fullmatch(word):
        return float(word)
    if word.lower() in _TRUTH:
        return _TRUTH[word.lower()]
    if word in _NOTHING:
        return None
    try:
        return json.loads(word) if word.startswith(('"', "[", "{")) else word
    except ValueError:
        return word


def read_assignments(flag: str, written: list[str] | None, example: str) -> dict[str, str]:
    """Name -> the text after its equals sign."""
    pairs: dict[str, str] = {}
    for assignment in written or ():
        name, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals or not name:
            raise SimregError(f"{flag} {assignment} needs a name and a value, as in {flag} {example}.")
        if name in pairs:
            raise SimregError(f"{flag} gives {name!r} twice. Keep one.")
        pairs[name] = text
    return pairs


def read_values(flag: str, written: list[str] | None) -> dict[str, Any]:
    """A repeated NAME=VALUE option as a mapping."""
    return {name: read_value(text) for name, text in read_assignments(flag, written, "size=10").items()}


def read_names(written: list[str] | None) -> list[str] | None:
    """Names given with commas, or by repeating the option."""
    return [name.strip() for text in written for name in text.split(",") if name.strip()] if written else None


def read_amount(flag: str, written: list[str] | None) -> Any:
    """A precision or a tolerance: 0.1, 5%, or one for each response, as in wait=0.1."""
    if written and len(written) == 1 and "=" not in written[0]:
        return read_value(written[0])
    return read_values(flag, written) or None


def read_constraints(flag: str, written: list[str] | None) -> dict[str, tuple[float | None, float | None]]:
    """Each name's (low, high). A name may come twice, once for each end."""
    constraints: dict[str, tuple[float | None, float | None]] = {}
    for text in written or ():
        name, relation, bound = (*re.split(r"([<>]=?|=)", text, maxsplit=1), "", "")[:3]
        parts = {"<": ["", bound], ">": [bound, ""]}.get(relation[:1], bound.split(":"))
        ends = [read_value(part) if part.strip() else None for part in parts]
        if (
            not (name := name.strip())
            or len(ends) != 2
            or not all(type(e) in (int, float, type(None)) for e in ends)
        ):
            raise SimregError(
                f'The constraint {text!r} cannot be read. Write "wait<=2" or "fill>=0.95" in quotes, which '
                "keep the shell from taking < and > for its own, or wait=:2 and fill=0.95: without."
            )
        pairs = list(zip(constraints.get(name, (None, None)), ends, strict=True))
        if any(None not in pair for pair in pairs):
            raise SimregError(f"{flag} bounds {name!r} twice on one side. Keep one.")
        low, high = (earlier if end is None else end for earlier, end in pairs)
        constraints[name] = (low, high)
    return constraints


def read_scenarios(written: list[str]) -> dict[str, dict[str, Any]]:
    """From "today" and "extra nurse: nurses=5, rule=triage". Arguments alone are their own name."""
    scenarios: dict[str, dict[str, Any]] = {}
    for text in written:
        name, _, rest = (part.strip() for part in text.partition(":"))
        if "=" in name:
            name = rest = text.strip()
        if name in scenarios:
            raise SimregError(f"-s gives the scenario {name!r} twice. Keep one.")
        # A comma in a list, as in staff=[2, 3], starts no new argument.
        pairs = read_assignments("-s", re.split(r",(?=\s*\w+\s*=)", rest) if rest else [], '"more: nurses=5"')
        scenarios[name] = {argument: read_value(value) for argument, value in pairs.items()}
    return scenarios


def read_ranges(written: list[str] | None) -> dict[str, Any]:
    """The `-f` options as the mapping that the studies, fit and the designs take."""
    pairs = read_assignments("-f", written, "arrival=0.4:0.7")
    return {name: read_factor(name, text) for name, text in pairs.items()}


def read_factor(name: str, text: str) -> Any:
    """A factor from low:high or from levels with commas, either followed by marks such as :log."""
    from simreg.factors import Factor, is_number

    parts = [part.strip() for part in text.split(":")]
    marks: dict[str, Any] = {}
    while len(parts) > 1 and parts[-1] in _MARKS:
        marks[parts.pop()] = True
    extent = ":".join(parts)
    if "," in extent:
        levels = [read_value(level) for level in extent.split(",")]
        # Decimal commas, brackets and misspelt marks would otherwise pass as qualitative levels.
        muddled = extent[0] in "([" or (":" in extent and any(map(is_number, levels)))
        if not muddled and "" not in levels:
            return Factor(levels=levels, name=name, **marks)
    elif len(parts) == 1 and extent:
        raise SimregError(
            f"The factor {name!r} has the one value {extent}. Write a range ({name}=0.4:0.7) or levels "
            f"({name}=fifo,spt), or hold it constant with --fixed {name}={extent}. "
            "If no factor is left, use `simreg estimate`."
        )
    elif len(parts) > 2:
        raise SimregError(
            f"The factor {name!r} has {parts[-1]!r} after its range. {suggestion(parts[-1], _MARKS)} "
            "For levels, list them with commas."
        )
    elif all(map(is_number, ends := [read_value(part) for part in parts])):
        return Factor(*ends, name=name, **marks) if marks else tuple(ends)
    raise SimregError(
        f"The factor {name!r} is {text!r}, which is neither a range of numbers ({name}=0.4:0.7) nor levels "
        f"with commas between them ({name}=10,20,50)."
    )
