"""Stores on a disk that two nodes share, whose locks and caches are each node's own.

A node is a bindfs mount of one folder, and a host name. It needs Linux, bindfs and leave to mount.

python benchmarks/shared_disk.py
"""

from __future__ import annotations

import json
import random
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import psutil

import simreg
from simreg.api.status import read_status
from simreg.runs import Run

FACTORS = {"a": (0.0, 1.0), "b": (0.0, 1.0)}
LOOKS, KILLS, TELLERS = 20, 10, 4


def model(a: float, b: float, pause: float, rng: np.random.Generator) -> float:
    time.sleep(pause)
    return a + 2 * b + rng.normal()


def campaign(store: Path | None, pause: float) -> simreg.Campaign:
    """A precision that is out of reach, so that the budget is spent."""
    return simreg.Campaign(model, FACTORS, fixed={"pause": pause}, precision=1e-6, store=store)


@contextmanager
def node(disk: Path, name: str) -> Iterator[Path]:
    mount = disk.with_name(name)
    mount.mkdir()
    subprocess.run(["bindfs", "--no-allow-other", disk, mount], check=True)
    try:
        yield mount
    finally:
        subprocess.run(["fusermount", "-uz", mount], check=True)


@contextmanager
def process(store: Path, *task: object) -> Iterator[subprocess.Popen[str]]:
    """On the node whose mount holds the store. It is killed when the block ends."""
    command = [sys.executable, __file__, json.dumps([str(store), *task])]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as started:
        try:
            yield started
        finally:
            started.kill()


def wait_for_runs(store: Path, count: int) -> None:
    while not store.exists() or stored(store) < count:
        time.sleep(0.1)


def stored(store: Path) -> int:
    try:
        return len(simreg.load(store).runs)
    except simreg.SimregError as error:
        if "no study yet" not in str(error):
            raise
        return 0


def files(folder: Path) -> dict[str, bytes]:
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def watched_and_killed(disk: Path, compute: Path, login: Path, pause: float) -> None:
    name, moments = f"killed {pause}.db", random.Random(0)
    counts, running, lost, changed = [0], 0, 0, 0
    for _ in range(KILLS):
        with process(compute / name, "run", pause, 10**6):
            wait_for_runs(login / name, counts[-1] + 1)
            for _ in range(LOOKS // KILLS):
                status = read_status(login / name)
                running += status.running
                counts.append(status.runs)
            time.sleep(moments.uniform(0, 0.1))
        before, seen = files(disk), counts[-1]
        counts.append(stored(login / name))
        lost, changed = lost + (counts[-1] < seen), changed + (files(disk) != before)
    budget = counts[-1] + 20
    resumed = campaign(login / name, pause).run(budget=budget)
    same = resumed.runs.equals(campaign(None, 0).run(budget=budget).runs)
    print(
        f"runs of {pause:g} s: {running} of {LOOKS} looks said running; of {KILLS} kills, {lost} lost a run "
        f"that a look had seen, and after {changed} a look changed a file; resumed on the other node, its "
        f"{len(resumed.runs):,} runs are {'the same' if same else 'DIFFERENT'}",
        flush=True,
    )


def stalled(compute: Path, login: Path) -> None:
    name = "stalled.db"
    with process(compute / name, "run", 0.06, 10**6) as first:
        wait_for_runs(login / name, 10)
        try:
            campaign(login / name, 0.06).run(budget=100)
        except simreg.SimregError as error:
            print(f"a second writer: {error}")
        family = [first, *psutil.Process(first.pid).children()]
        for member in family:
            member.send_signal(signal.SIGSTOP)
        started = time.monotonic()
        result = campaign(login / name, 0.06).run(budget=stored(login / name) + 5)
        waited, before = time.monotonic() - started, files(login)
        for member in family:
            member.send_signal(signal.SIGCONT)
        last_words = first.communicate(timeout=60)[0].splitlines()[-1]
    intact = files(login) == before and simreg.load(login / name).runs.equals(result.runs)
    print(f"a frozen writer was replaced in {waited:.0f} s, and on waking left the store intact: {intact}")
    print(f"it said: {last_words}", flush=True)


def told_from_both(compute: Path, login: Path) -> None:
    name = "told.db"
    runs = [[run.point, run.replicate, run.seed] for run in campaign(login / name, 0).ask()]
    with ExitStack() as stack:
        tellers = [
            stack.enter_context(process((compute, login)[n % 2] / name, "tell", 0, runs[n::TELLERS]))
            for n in range(TELLERS)
        ]
        complaints = "".join(teller.communicate()[0] for teller in tellers)
    print(f"{TELLERS} processes on two nodes told {len(runs)} runs, and {stored(login / name)} are stored")
    print(complaints, end="")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        disk = Path(folder, "disk")
        disk.mkdir()
        socket.gethostname = lambda: "login"
        with node(disk, "compute") as compute, node(disk, "login") as login:
            told_from_both(compute, login)
            stalled(compute, login)
            for pause in (0.06, 0.0005):
                watched_and_killed(disk, compute, login, pause)


def serve(store: str, task: str, pause: float, work: Any) -> None:
    socket.gethostname = lambda: Path(store).parent.name
    if task == "run":
        campaign(Path(store), pause).run(budget=work)
    else:
        for run in work:
            campaign(Path(store), pause).tell(Run(*run), 1.0)


if __name__ == "__main__":
    serve(*json.loads(sys.argv[1])) if sys.argv[1:] else main()
