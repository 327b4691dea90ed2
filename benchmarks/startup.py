"""How long `import simreg` and `simreg --help` take, beside `import numpy`.

Each is a fresh process, timed in turn with the others, so that a busy machine slows all alike.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time

ROUNDS = 15
TARGET = 2.0
TARGETED = ("import simreg", "simreg --help")
BASELINE = "import numpy"
CASES = {
    BASELINE: ["-c", "import numpy"],
    "import simreg": ["-c", "import simreg"],
    "simreg --help": ["-m", "simreg", "--help"],
    "simreg run --help": ["-m", "simreg", "run", "--help"],
}


def seconds(arguments: list[str], cache: str) -> float:
    # With byte code, as after an install, whatever the checkout and the environment have.
    environment = {**os.environ, "PYTHONPYCACHEPREFIX": cache, "PYTHONDONTWRITEBYTECODE": ""}
    started = time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL, env=environment)
    return time.perf_counter() - started


def main() -> None:
    with tempfile.TemporaryDirectory() as cache:
        # The first round compiles the byte code, and is left out.
        _, *rounds = ({name: seconds(line, cache) for name, line in CASES.items()} for _ in range(ROUNDS + 1))
    print(f"{'':18}{'median':>9}{'ratio':>8}  target")
    for name in CASES:
        median = statistics.median(times[name] for times in rounds)
        ratio = statistics.median(times[name] / times[BASELINE] for times in rounds)
        verdict = (
            "" if name not in TARGETED else f"at most {TARGET:g}: {'met' if ratio <= TARGET else 'MISSED'}"
        )
        print(f"{name:18}{median * 1000:6.0f} ms{ratio:8.2f}  {verdict}".rstrip())


if __name__ == "__main__":
    main()
