"""What matters: each factor's share of the variation, the largest first, and which way it works."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable

from simreg.analysis.fitted import Fitted
from simreg.analysis.importance import clear_factors, correlation_of, noise_share_of, shares_of, strongest_at
from simreg.analysis.sensitivity.effects import NOTABLE, Effect
from simreg.analysis.sensitivity.shares import Share
from simreg.errors import MOST_LISTED, listing
from simreg.factors import Factor, Level
from simreg.report.cells import Cell
from simreg.report.format import number
from simreg.report.text.plain.trust import fits_every_cell, holds
from simreg.report.text.words import DUST, level, others_sentence, short

# A share below this prints as none, and gets no line of its own.
SLIGHT = 0.005
# A factor whose effect is not clear, but whose share may be above this, is not said to have none.
OPEN = 0.2
# So many pairs are named, from this share on.
MOST_PAIRS, NOTABLE_PAIR = 3, 0.02
# A factor that has less than this part of its total share by itself has no one direction.
ALONE = 0.25
# An effect that is so many times as large elsewhere as in the middle is said to be.
UNEVEN = 3.0
# A response with a longer name is called "it" in a row. A list of names stops at about the second length.
LONGEST_NAME, LONGEST_LIST = 14, 70


def percent(share: float) -> str:
    """Never 0% or 100% for what is only nearly so."""
    if DUST < share < SLIGHT:
        return "<1%"
    return ">99%" if 1 - SLIGHT <= share < 1 - DUST else f"{share:.0%}"


def _unreliable(fitted: Fitted) -> bool:
    return fitted.validation.verdict == "invalid"


def share_text(fitted: Fitted, share: Share) -> str:
    low, high = (round(100 * end) for end in (share.total_low, share.total_high))
    if low == high or (high - low <= 1 and fitted.problem.noise == "deterministic"):
        return percent(share.total)
    return f"{low} to {high}%" if _unreliable(fitted) else f"{percent(share.total)} ({low} to {high})"


def leading(fitted: Fitted) -> list[tuple[Share, Effect]]:
    """The factors that clearly matter, and by a share worth naming."""
    clear, effects = clear_factors(fitted), {effect.factor: effect for effect in fitted.effects}
    found = [share for share in shares_of(fitted).factors if share.factor in clear and share.total >= SLIGHT]
    return [(share, effects[share.factor]) for share in found]


def _partners(fitted: Fitted, name: str) -> str:
    pairs = [pair.factors for pair in shares_of(fitted).pairs if name in pair.factors]
    return listing(other for pair in pairs[:2] for other in pair if other != name) or "the others"


def _moves(effect: Effect) -> bool:
    """Whether its ends differ, clearly and by a notable part of all that it does."""
    return not effect.low <= 0 <= effect.high and abs(effect.change) > NOTABLE * effect.swing


def _reverses(effect: Effect) -> bool:
    least, most = effect.between or (0.0, 0.0)
    return min(-least, most) > NOTABLE * effect.size


def _turn(effect: Effect) -> tuple[str, float] | None:
    """A peak or a dip and its place, if it reaches further beyond the ends than they are in doubt."""
    if effect.turns is None or effect.swing - abs(effect.change) <= (effect.high - effect.low) / 2:
        return None
    return "peak" if effect.turns[1] > 0 else "dip", effect.turns[0]


def _factor(fitted: Fitted, name: str) -> Factor:
    return next(factor for factor in fitted.sample.factors if factor.name == name)


def _value(factor: Factor, value: Level) -> str:
    """To three digits of the factor's range, since a table's ends may have many more."""
    if factor.kind != "continuous" or not isinstance(value, float):
        return level(value)
    return number(value, 3 + max(math.ceil(math.log10(abs(value) / (factor.high - factor.low) or 1)), 0))


def direction(fitted: Fitted, share: Share, effect: Effect) -> str:
    """In a word or two."""
    if share.first < ALONE * share.total and (_reverses(effect) or not _moves(effect)):
        return "either way"
    if _factor(fitted, effect.factor).qualitative:
        return f"highest at {level(effect.end if effect.change > 0 else effect.start)}"
    if turn := _turn(effect):
        return f"{turn[0]}s"
    if abs(effect.change) <= NOTABLE * effect.swing:
        return "wavers"
    return "up" if effect.change > 0 else "down"


def _size(effect: Effect) -> str:
    low, high = (effect.low, effect.high) if effect.change > 0 else (-effect.high, -effect.low)
    if low <= 0:
        return f"by up to {short(high)}"
    sure = not math.isfinite(low + high) or short(low) == short(high)
    return f"by {short(abs(effect.change))}{'' if sure else f' ({short(low)} to {short(high)})'}"


def effect_text(fitted: Fitted, share: Share, effect: Effect) -> str:
    """'from 1 to 1.5 lowers wait by 1.2 (1.1 to 1.3)'. An invalid metamodel gives the direction alone."""
    response = fitted.sample.response if len(fitted.sample.response) <= LONGEST_NAME else "it"
    factor, way, turn = _factor(fitted, effect.factor), direction(fitted, share, effect), _turn(effect)
    span = f"from {_value(factor, effect.start)} to {_value(factor, effect.end)}"
    verb = "lower" if effect.change < 0 else "raise"
    if way == "either way":
        return f"raises or lowers {response}, depending on {_partners(fitted, effect.factor)}"
    if way == "wavers":
        return f"{span} moves {response} up and down, with little change between the ends"
    if turn and not (_moves(effect) and abs(effect.change) > effect.swing / 2):
        text = f"{span} moves {response}{'' if _unreliable(fitted) else f' by {short(effect.swing)}'}"
    elif _unreliable(fitted):
        text = f"{span} seems to {verb} {response}"
    else:
        acts = f"may {verb}" if effect.low <= 0 <= effect.high else f"{verb}s"
        text = f"{span} {acts} {response} {_size(effect)}"
    if turn:
        return f"{text}, with a {turn[0]} near {_value(factor, turn[1])}"
    if _unreliable(fitted):
        return text
    if _reverses(effect):
        return f"{text}; in places the reverse"
    return f"{text}; in places by {short(effect.size)}" if effect.size > UNEVEN * effect.swing else text


def _has_intervals(fitted: Fitted) -> bool:
    return any("(" in share_text(fitted, share) + _size(effect) for share, effect in leading(fitted))


def heading(fitted: Fitted) -> str:
    if _unreliable(fitted):
        return f"What seems to matter for {fitted.sample.response}"
    intervals = f" (in brackets, {fitted.settings.confidence * 100:g}% intervals)" * _has_intervals(fitted)
    return f"What matters for {fitted.sample.response}{intervals}"


def header(fitted: Fitted) -> list[str]:
    others = ", with the other factors in the middle" if len(fitted.sample.factors) > 1 else ""
    return ["factor", "share of variation", f"effect{others}"]


def rows(fitted: Fitted, most: int) -> list[list[str | Cell]]:
    return [
        [
            share.factor,
            Cell(share_text(fitted, share), share.total, share.total_low, share.total_high),
            Cell(effect_text(fitted, share, effect), effect.change, effect.low, effect.high),
        ]
        for share, effect in leading(fitted)[:most]
    ]


def _at_most(shares: list[Share], size: float) -> str:
    return f"at most {max(math.ceil(100 * size - DUST), 1)}%{' each' * (len(shares) > 1)}"


def _names(names: list[str]) -> str:
    """As many as fit, and a count of the others."""
    fitting = sum(length <= LONGEST_LIST for length in itertools.accumulate(len(name) + 2 for name in names))
    shown = names[: max(min(fitting, MOST_LISTED - 1), 1)]
    return listing(names if len(names) <= len(shown) + 1 else [*shown, f"{len(names) - len(shown)} more"])


def _line(opening: str, shares: list[Share], size: Callable[[Share], float]) -> list[str]:
    if not shares:
        return []
    return [f"{opening}, {_at_most(shares, max(map(size, shares)))}: {_names([s.factor for s in shares])}."]


def _unclear(shares: list[Share]) -> list[str]:
    if shares and max(share.total_high for share in shares) <= DUST:
        return [f"No effect: {_names([share.factor for share in shares])}."]
    lines = _line("No clear effect", [s for s in shares if s.total_high <= OPEN], lambda s: s.total_high)
    if not (unknown := [share for share in shares if share.total_high > OPEN]):
        return lines
    size = f"{percent(max(share.total_high for share in unknown))}{' each' * (len(unknown) > 1)}"
    return [f"Still open, from nothing up to {size}: {_names([share.factor for share in unknown])}.", *lines]


def _rest(fitted: Fitted, most: int) -> list[str]:
    """The factors that have no row."""
    shown, clear = {share.factor for share, _ in leading(fitted)[:most]}, clear_factors(fitted)
    rest = [share for share in shares_of(fitted).factors if share.factor not in shown]
    smaller = [share for share in rest if share.factor in clear]
    unclear = [share for share in rest if share.factor in fitted.used and share.factor not in clear]
    absent = [share.factor for share in rest if share.factor not in fitted.used]
    lines = [
        *_line("Smaller", [s for s in smaller if s.total >= SLIGHT], lambda s: round(s.total, 2)),
        *_line("Slight", [s for s in smaller if s.total < SLIGHT], lambda s: s.total),
    ]
    if unclear and not clear:
        bound = max(max(abs(effect.low), abs(effect.high), effect.swing) for effect in fitted.effects)
        hidden = holds(fitted) and DUST * fitted.sample.scale < bound < math.inf
        size = f" A change of up to {short(bound)} could be hidden in the noise." if hidden else ""
        lines.append(f"No factor has a clear effect on {fitted.sample.response}.{size}")
    else:
        lines += _unclear(unclear)
    return [*lines, f"Not in the model: {_names(absent)}."] if absent else lines


def _whereabouts(factor: Factor, value: Level) -> str:
    if factor.qualitative:
        return level(value)
    return (
        "low" if value == factor.low else "high" if value == factor.high else f"near {_value(factor, value)}"
    )


def _together(fitted: Fitted) -> str:
    """Why the shares add up to more than the whole."""
    pairs = [pair for pair in shares_of(fitted).pairs[:MOST_PAIRS] if pair.share >= NOTABLE_PAIR]
    if not pairs or _unreliable(fitted):
        excess = sum(share.total for share, _ in leading(fitted)) > 1 + NOTABLE_PAIR and not pairs
        return "What factors do together counts in the share of each." if excess else ""
    order = [share.factor for share in shares_of(fitted).factors]
    chief, other = sorted(pairs[0].factors, key=order.index)
    where = strongest_at(fitted, other, chief)
    how = f"acts differently as {chief} changes"
    if where:
        how = f"does most where {chief} is {_whereabouts(_factor(fitted, chief), where[0])}"
    more = listing(f"{' with '.join(pair.factors)} ({percent(pair.share)})" for pair in pairs[1:])
    return (
        f"Together {chief} and {other} make {percent(pairs[0].share)}, which counts in both shares: "
        f"{other} {how}.{f' Likewise {more}.' if more else ''}"
    )


def belief_sentence(fitted: Fitted) -> str:
    """How far the shares of a metamodel that does not hold can still be believed."""
    found = shares_of(fitted)
    if holds(fitted) or fits_every_cell(fitted) or not found.variance:
        return ""
    if not fitted.validation.tested and fitted.validation.reach is None:
        return "Nothing checks these shares: they hold only if the formula has the right shape."
    if not _unreliable(fitted):
        if _has_intervals(fitted):
            return "The shares may yet move within their intervals."
        return f"More runs may change {'the shares' if leading(fitted) else 'that'}."
    if not leading(fitted):
        much = f"about {percent(found.missed)}" if found.missed >= SLIGHT else "too much"
        return f"That may be the metamodel's fault: it misses {much} of the variation."
    text = "The ranges allow for the metamodel's error: believe them, and nothing finer."
    if found.missed >= SLIGHT:
        text = (
            f"The metamodel misses about {percent(found.missed)} of the variation, which may belong to any "
            "factor. The ranges allow for that."
        )
    first, *others = found.factors
    if others and first.total_low > max(share.total_high for share in others):
        return f"{text} Even so, {first.factor} matters most."
    return f"{text} Which factor matters most is still open." if others else text


def correlation_sentence(fitted: Fitted) -> str:
    if rules := fitted.sample.rules:
        if tied := shares_of(fitted).tied:
            return (
                f"All this is where {rules.in_words}. So {_names(list(tied))} cannot move alone in most of "
                "the region: the shares and effects are what the metamodel gives without that tie."
            )
        return f"All this is where {rules.in_words}: a factor's share counts only moves that keep to that."
    if fitted.ties.among(fitted.used).findings:
        return (
            "The factors are tied to each other, and the shares treat them as free, so they are only a rough "
            "guide. The effects keep to the ties."
        )
    if (found := correlation_of(fitted)) is None:
        return ""
    return (
        f"In this table {listing(found.factors)} are correlated ({found.size:.2f}). The shares say what "
        "would happen if each factor were set independently over its range, also where the table has no "
        "runs. They do not divide up the table's own variation."
    )


def remarks(fitted: Fitted, most: int) -> list[str]:
    """What follows the `most` rows."""
    noise = noise_share_of(fitted)
    # Without replicates, noise and misfit cannot be told apart.
    chance = noise >= SLIGHT and (holds(fitted) or fitted.sample.pooled_df) and not _unreliable(fitted)
    lines = [
        " ".join(_rest(fitted, most)),
        others_sentence(fitted),
        _together(fitted),
        belief_sentence(fitted),
        correlation_sentence(fitted),
        f"The shares leave out chance, which makes {percent(noise)} of a single run's variation."
        if chance and leading(fitted)
        else "",
    ]
    return [line for line in lines if line]
