"""Control variates on a telephone exchange: first at one point, then in a campaign over traffic and lines.

    python examples/telephone_study.py

The first part repeats the experiment of Hopmans and Kleijnen. Their paper does not give the wiring, so the
one here is ours.
"""

import simreg
from simreg.models import grading, reference_mean, telephone


def compare_wirings(calls: int) -> None:
    """Is blocking above 1% at 28.7 erlang? And would other wirings of the same 42 lines do better?"""
    wirings = {
        "6 own lines, 4 paired, 10 common": grading(own=6, paired=4, common=10),
        "3 own lines, 4 paired, 22 common": grading(own=3, paired=4, common=22),
    }
    for name, wiring in wirings.items():
        run = telephone(28.7, wiring=wiring, calls=calls, subruns=15, streams=1)
        blocking = simreg.control_variates(
            run["blocking"], run["reference_blocking"], reference_mean(28.7, wiring=wiring)
        )
        answer = "yes" if blocking.low > 1 else "no" if blocking.high < 1 else "this run cannot tell"
        print(f"{name}. Is blocking above 1%: {answer}.\n{blocking}\n")


def size_the_exchange(calls: int, budget: int) -> None:
    """Each run returns its subruns, control and all, so one run a point is enough to start from."""
    campaign = simreg.Campaign(
        telephone,
        {"traffic": (27.0, 31.0), "lines": (40, 44)},
        fixed={"calls": calls, "subruns": 5},
        controls={"reference_blocking": reference_mean},
    )
    result = campaign.run(budget=budget)
    print(result)

    points = {"traffic": [28.7] * 5, "lines": [40, 41, 42, 43, 44]}
    print("\nBlocking in percent at 28.7 erlang:")
    print(result.metamodel.predict(points).assign(lines=points["lines"]).set_index("lines").round(2))


def main(calls: int = 10_665, budget: int = 200) -> None:
    compare_wirings(calls)
    size_the_exchange(calls, budget)


if __name__ == "__main__":
    main()
