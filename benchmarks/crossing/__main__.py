"""Small studies with known truths, which cross every kind of study with kinds of factor, output and option.

    python -m benchmarks.crossing 1000 [--first 0] [--only campaign rules]
    python -m benchmarks.crossing --seed 17 [--without rules store]

The first form groups the faults that it finds, each with its seeds. The second shows one study and its
answer, and `--without` takes options and troubles away, to find those that a fault needs.
"""

import argparse
import re
import statistics
import sys
import time
import warnings
from collections import Counter, defaultdict

from .features import Case, draw_case
from .trial import try_case


def described(case: Case) -> str:
    arguments = {name: value for name, value in case.arguments.items() if name != "design"}
    return f"seed {case.seed}: {case.kind}, budget {case.budget}; {', '.join(case.features)}; {arguments}"


def show(case: Case) -> bool:
    trial = try_case(case)
    with warnings.catch_warnings(action="ignore"):
        print(described(case), trial.refusal or trial.answer, sep="\n\n", end="\n\n")
    for decision in getattr(trial.answer, "decisions", ()):
        print(f"{decision.kind}: {decision.reason}")
    print("", *{fault.split(":")[0]: fault for fault in trial.faults}.values(), sep="\n")
    return bool(trial.faults)


def survey(cases: list[Case]) -> bool:
    faults, refusals, covered = defaultdict(dict), defaultdict(list), defaultdict(list)
    for case in cases:
        trial = try_case(case)
        for fault in trial.faults:
            faults[fault.split(":")[0]].setdefault(case.seed, fault)
        if trial.refusal:
            refusals[re.sub(r"\d[\d,.]*", "N", trial.refusal)[:70].split("\n")[0]].append(case.seed)
        if trial.claims:
            covered[case.kind].append(statistics.mean(float(claim.holds) for claim in trial.claims))
    faulty = {seed for found in faults.values() for seed in found}
    print(
        f"{len(cases):,} studies in {time.process_time():.0f} s of CPU:", dict(Counter(c.kind for c in cases))
    )
    print(f"{len(faulty)} with a fault (target 0), and {sum(map(len, refusals.values()))} refused")
    for kind, shares in covered.items():
        print(f"{kind}: {statistics.mean(shares):.1%} of truths in their intervals, in {len(shares)} studies")
    for refusal, seeds in sorted(refusals.items()):
        print(f"refused {len(seeds)}, as seed {seeds[0]}: {refusal}")
    for found in faults.values():
        print(f"\nseeds {list(found)}\n{next(iter(found.values()))}")
    return bool(faults)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("count", type=int, nargs="?", default=1000)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--only", nargs="+", default=())
    parser.add_argument("--seed", type=int, nargs="+")
    parser.add_argument("--without", nargs="+", default=())
    asked = parser.parse_args()
    seeds = asked.seed or range(asked.first, asked.first + asked.count)
    cases = [draw_case(seed, asked.without) for seed in seeds]
    cases = [case for case in cases if {case.kind, *case.features}.issuperset(asked.only)]
    sys.exit(any(list(map(show, cases))) if asked.seed else survey(cases))


main()
