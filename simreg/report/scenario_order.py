"""Which scenarios a table or a plot shows, and in what order."""

from __future__ import annotations

from simreg.control.scenarios.outcome import Outcome

# Print, a notebook and a plot show so many scenarios. `details` has them all.
MOST_ROWS = 30


def shown(outcome: Outcome, most: int) -> list[str]:
    """The baseline, then the scenarios as given or, for a choice, from the best down. Of many, the first."""
    question, names = outcome.question, list(outcome.question.names)
    if outcome.responses and (question.selects or len(names) > most):
        first = outcome.responses[0]
        values = {r.scenario: r.estimate for r in outcome.differences or outcome.means if r.response == first}
        ranks = {"best": 0, "leads": 0, "tied": 1, "contender": 1, "ruled out": 2}

        def place(name: str) -> tuple[int, float]:
            value = values.get(name, 0)
            return ranks.get(outcome.statuses.get(name, ""), 3), (
                question.sign * value if question.selects else -abs(value)
            )

        names.sort(key=place)
    return list(dict.fromkeys([question.baseline, *names]))[:most]
