"""A study as its store describes it, and whether a store holds the same study."""

from __future__ import annotations

import ast
import json
import math
import os
import platform
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from simreg.curves import curve_names, default_responses
from simreg.errors import OtherStudyError, SimregError, listing, suggestion
from simreg.execution.fingerprint import main_function, value_text
from simreg.execution.mesa_model import Mesa
from simreg.execution.programs.command import Command
from simreg.factors import Factor, describe_point, factor_names, factor_to_json, name_point
from simreg.store.contents import Contents
from simreg.store.file import sound_content
from simreg.study.definition import Study
from simreg.study.where import stored_rules
from simreg.version import __version__

_ABSENT = "absent"


@attrs.frozen(repr=False)
class Unstored:
    """Stands for a fixed argument that is not plain data, of which a store keeps only a description."""

    text: str

    def __repr__(self) -> str:
        return self.text


def as_stored(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Settings as they come back from JSON, with lists for tuples."""
    stored: dict[str, Any] = json.loads(json.dumps(dict(settings)))
    return stored


def study_header(study: Study) -> dict[str, Any]:
    scenarios = [[name, {k: value_text(v) for k, v in own.items()}] for name, own in study.scenarios.items()]
    return {
        **({"scenarios": scenarios} if scenarios else {}),
        "kind": study.kind,
        "factors": [factor_to_json(factor) for factor in study.factors],
        "fixed": {name: value_text(value) for name, value in study.fixed.items()},
        "seeds": study.seeds,
        "seed": study.seed,
        "adjustable": sorted(study.adjustable),
        "needed": list(study.needed),
        "only_needed": study.only_needed,
    }


def versions() -> dict[str, str]:
    return {"simreg": __version__, "python": platform.python_version(), "numpy": np.__version__}


def _fixed_value(text: str) -> Any:
    try:
        return {"inf": math.inf, "-inf": -math.inf}.get(text) or ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return Path(ast.literal_eval(text[4:])) if text.startswith(("Path('", 'Path("')) else Unstored(text)


def stored_study(header: Mapping[str, Any], settings: Mapping[str, Any], path: Path) -> Study:
    factors = tuple(Factor(**factor) for factor in header["factors"])
    return Study(
        header["kind"],
        None,
        factors,
        {name: _fixed_value(text) for name, text in header["fixed"].items()},
        header["seeds"],
        header["seed"],
        settings,
        frozenset(header["adjustable"]),
        tuple(header["needed"]),
        store=path,
        only_needed=header["only_needed"],
        rules=stored_rules(settings, factors),
        scenarios={
            name: {argument: _fixed_value(text) for argument, text in own.items()}
            for name, own in header.get("scenarios", ())
        },
    )


def without_model(study: Study) -> Study:
    """With none of the user's objects, as from a store."""

    def plain(arguments: Mapping[str, Any]) -> dict[str, Any]:
        return {name: _fixed_value(value_text(value)) for name, value in arguments.items()}

    scenarios = {name: plain(own) for name, own in study.scenarios.items()}
    return attrs.evolve(
        study,
        simulation=None,
        known=None,
        check_outputs=None,
        fixed=plain(study.fixed),
        scenarios=scenarios,
        earlier=(),
    )


def described_scenarios(study: Study) -> dict[str, dict[str, Any]]:
    """Their arguments for an answer to show, the same live and loaded: plain data, or else "<ndarray>"."""

    def described(value: Any) -> Any:
        kept = value if isinstance(value, Unstored) else _fixed_value(value_text(value))
        if not isinstance(kept, Unstored):
            return kept
        name = re.match(r"<*([A-Za-z_][\w.]*)", kept.text)
        return f"<{name[1] if name else 'data'}>"

    return {name: {key: described(x) for key, x in own.items()} for name, own in study.scenarios.items()}


def origin(simulation: Callable[..., Any]) -> dict[str, Any]:
    """Where to find the simulation again. Empty if no file defines it under a name."""
    if isinstance(simulation, Command):
        return {"command": simulation.to_json()}
    space = getattr(main_function(simulation), "__globals__", {})
    named, rest = (
        (simulation.model, {"steps": simulation.steps}) if isinstance(simulation, Mesa) else (simulation, {})
    )
    name = next((name for name, value in space.items() if value is named), None)
    if name is None or not space.get("__file__"):
        return {}
    return {"file": os.path.abspath(space["__file__"]), "module": space["__name__"], "name": name, **rest}


def _changes(label: str, before: Mapping[str, str], now: Mapping[str, str]) -> Iterator[str]:
    for name in {**before, **now}:
        if (old := before.get(name, _ABSENT)) != (new := now.get(name, _ABSENT)):
            yield f"{label}{name} was {old[:200]}, and is now {new[:200]}"


def _question(header: Mapping[str, Any], settings: Mapping[str, Any], free: frozenset[str]) -> dict[str, str]:
    asked = {
        "the kind of study": header["kind"],
        "seeds": header["seeds"],
        "seed": header["seed"],
        **settings,
    }
    return {
        name: json.dumps(v, sort_keys=True, ensure_ascii=False)
        for name, v in asked.items()
        if name not in free
    }


def _scenarios(header: Mapping[str, Any]) -> dict[str, str]:
    found: dict[str, str] = {}
    for name, own in header.get("scenarios", ()):
        found |= {repr(name): "present"} | {f"{name!r}: {argument}": text for argument, text in own.items()}
    return found


def _has_curves(stored: Contents) -> bool:
    """The first runs may be a reused table's, which have none."""
    return bool(curve_names(stored.finished.names)) or any(b.curves for b in stored.finished.runs().values())


def _count_lacking(stored: Contents, names: Sequence[str]) -> int:
    """The runs that succeeded, but have no finite value of one of these outputs."""
    count = 0
    for batch in stored.finished.runs().values():
        values = [batch.outputs.get(name, np.full(len(batch), np.nan)) for name in names]
        count += int(np.sum(batch.ok & ~np.isfinite(values).all(axis=0)))
    return count


def _holds_responses(study: Study, stored: Contents) -> bool:
    """Runs with curves hold all their summaries, so their study may go on with other responses."""
    asked = study.settings.get("responses") or default_responses(stored.finished.names)
    return _has_curves(stored) and not _count_lacking(stored, asked)


def with_responses(study: Study, responses: list[str], stored: Contents, path: Path) -> Study:
    """A stored study that asks for other summaries of its curves, without the old ones' own amounts."""
    amounts = {
        key: {name: amount for name, amount in given.items() if name in responses}
        for key in ("precision", "tolerance")
        if isinstance(given := study.settings.get(key), Mapping)
    }
    asked = attrs.evolve(study, settings={**study.settings, **amounts, "responses": responses})
    if "responses" not in study.settings or not _has_curves(stored):
        raise SimregError(
            f"Only a campaign or a comparison whose runs have curves takes other responses, and {path} holds "
            f"none. Start a new study with reuse={path.name!r}."
        )
    known = dict.fromkeys(name for batch in stored.finished.runs().values() for name in batch.outputs)
    for name in responses:
        if name not in known:
            raise SimregError(f"The runs in {path} have no output {name!r}. {suggestion(name, known)}")
    if count := _count_lacking(stored, responses):
        advice = (
            " Runs that were reused from a table have only its columns. A new study with "
            f"reuse={path.name!r} leaves them out."
        )
        raise SimregError(
            f"{count:,} of the runs in {path} have no finite value of {listing(responses)}."
            + advice * bool(study.reused)
        )
    return asked


def _differences(study: Study, header: Mapping[str, Any], stored: Contents) -> Iterator[str]:
    factors = tuple(Factor(**factor) for factor in stored.header["factors"])
    if factors != study.factors:
        before, now = ({f.name: f"({f.describe()})" for f in side} for side in (factors, study.factors))
        yield from list(_changes("the factor ", before, now)) or [
            f"the factors were {listing(factor_names(factors))}, and now differ in their order or last digits"
        ]
    yield from _changes("the fixed argument ", stored.header["fixed"], header["fixed"])
    yield from _changes("the scenario ", _scenarios(stored.header), _scenarios(header))
    settings = as_stored(study.settings), stored.changes[-1][1]
    if header["kind"] != stored.header["kind"]:
        settings = {}, {}
    free = study.adjustable | ({"responses"} if _holds_responses(study, stored) else set())
    yield from _changes(
        "",
        _question(stored.header, settings[1], free),
        _question(header, settings[0], free),
    )


def _known_differences(study: Study, stored: Contents) -> Iterator[str]:
    for point, before in stored.finished.known.items():
        now = study.known(name_point(study.factors, point)) if study.known else {}
        for name in {**before, **now}:
            old, new = before.get(name, math.nan), now.get(name, math.nan)
            if not math.isclose(old, new):
                where = describe_point(study.factors, point)
                yield f"{name} at {where} was {old:.10g}, and is now {new:.10g}"
                return


def check_same_study(study: Study, header: Mapping[str, Any], stored: Contents, path: Path) -> None:
    with sound_content(path):
        found = list(_differences(study, header, stored))
    if found := found or list(_known_differences(study, stored)):
        raise OtherStudyError(
            f"{path} holds {stored.finished.count:,} runs of another study:\n"
            + "".join(f"- {difference}\n" for difference in found)
            + "Nothing was changed. Put that back to resume it, or give this study a new store. With "
            f"reuse={path.name!r} (--reuse) it then starts from those of these runs that fit it."
        )


def changed_model(part: str, difference: str, count: int, path: Path) -> OtherStudyError:
    return OtherStudyError(
        f"The model's {part} has changed since the {count:,} runs in {path} were made:\n{difference}\n"
        "Give the new model a new store. If the change cannot affect the outputs, pass "
        "accept_change=True (--accept-change) to keep those runs.",
        model_only=True,
    )
