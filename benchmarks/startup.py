"""How long `import simreg` and `simreg --help` take, beside `import numpy`.

Each is a fresh process, timed in turn with the others, so that a busy machine slows all alike.
"""

import statistics
import subprocess
import sys
import time

ROUNDS = 15
TARGET = 2.0
BASELINE = "import numpy"
CASES = {
    BASELINE: ["-c", "import numpy"],
    "import simreg": ["-c", "import simreg"],
    "simreg --help": ["-m", "simreg", "--help"],
    "simreg run --help": ["-m", "simreg", "run", "--help"],
}


def seconds(arguments: list[str]) -> float:
    started = time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - started


def main() -> None:
    # The first round compiles the byte code, and is left out.
    rounds = [{name: seconds(arguments) for name, arguments in CASES.items()} for _ in range(ROUNDS + 1)][1:]
    print(f"{'':18}{'median':>9}{'ratio':>8}  target")
    for name in CASES:
        median = statistics.median(times[name] for times in rounds)
        ratio = statistics.median(times[name] / times[BASELINE] for times in rounds)
        verdict = "" if name == BASELINE else f"at most {TARGET:g}: {'met' if ratio <= TARGET else 'MISSED'}"
        print(f"{name:18}{median * 1000:6.0f} ms{ratio:8.2f}  {verdict}".rstrip())


if __name__ == "__main__":
    main()
