"""The manual's SLURM recipe on a real one-node SLURM, which this script starts and stops.

It needs root, Debian's slurm-wlm and dask-jobqueue. The daemons listen on loopback, and have their own key,
configuration and folders.

python benchmarks/slurm.py
"""

from __future__ import annotations

import ipaddress
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import psutil
from dask_jobqueue import SLURMCluster
from distributed import Client

import simreg

FACTORS = {"load": (0.5, 0.9), "stock": (1.0, 3.0)}
RUN_SECONDS = 3.0
CONFIGURATION = """
ClusterName=simreg
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
KillWait=5
NodeName={host} NodeAddr={address} CPUs=8 RealMemory=16000
PartitionName=main Nodes=ALL Default=YES
"""


def shop(load: float, stock: float, log: str | None, rng: np.random.Generator) -> dict[str, float]:
    """With a `log`, it is slow, and notes which job starts it."""
    if log:
        with open(log, "a") as file:
            print(os.environ["SLURM_JOB_ID"], file=file)
        time.sleep(RUN_SECONDS)
    return {"cost": 10 + 4 * load - stock + 6 * load * load + rng.normal(0, 0.5)}


def output(*command: str) -> str:
    return subprocess.run(command, capture_output=True, text=True, check=False).stdout.strip()


def wait_until(condition: Callable[[], object], what: str) -> None:
    deadline = time.monotonic() + 120
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"Waited in vain until {what}.")
        time.sleep(0.2)


def free_ports() -> list[int]:
    with socket.create_server(("127.0.0.1", 0)) as one, socket.create_server(("127.0.0.1", 0)) as other:
        return [one.getsockname()[1], other.getsockname()[1]]


@contextmanager
def slurm(folder: Path) -> Iterator[None]:
    host = socket.gethostname()
    address = socket.gethostbyname(host)
    if not ipaddress.ip_address(address).is_loopback:
        sys.exit(f"SLURM would listen on {address}. Run this where the host's name resolves to loopback.")
    configuration, key = folder / "slurm.conf", folder / "munge.key"
    configuration.write_text(
        CONFIGURATION.format(host=host, address=address, folder=folder, ports=free_ports())
    )
    os.environ["SLURM_CONF"] = str(configuration)
    key.touch(0o600)
    key.write_bytes(os.urandom(128))
    with ExitStack() as stack:
        log = stack.enter_context((folder / "daemons.log").open("w"))

        def start(*command: str) -> None:
            daemon = stack.enter_context(subprocess.Popen(command, stdout=log, stderr=log, cwd=folder))
            stack.callback(daemon.terminate)
            daemons.append(psutil.Process(daemon.pid))

        daemons: list[psutil.Process] = []
        files = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed")]
        start("munged", "--foreground", f"--socket={folder}/munge.socket", *files)
        try:
            wait_until((folder / "munge.socket").exists, "munged listens")
            start("slurmctld", "-D")
            start("slurmd", "-D")
            wait_until(lambda: output("sinfo", "-ho", "%t") == "idle", "the node is idle")
        except TimeoutError as error:
            sys.exit(f"{error}\n{Path(log.name).read_text()}")
        places = {c.laddr.ip for d in daemons for c in d.net_connections() if c.status == psutil.CONN_LISTEN}
        print(f"{output('sinfo', '--version')}, listening on {', '.join(sorted(places))}", flush=True)
        try:
            yield
        finally:
            output("scancel", "--partition=main")
            wait_until(lambda: not output("squeue", "-h"), "the jobs have ended")


@contextmanager
def client_of_jobs(folder: Path, walltime: str) -> Iterator[tuple[SLURMCluster, Client]]:
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with (
        SLURMCluster(
            cores=2,
            processes=1,
            memory="2GB",
            walltime=walltime,
            log_directory=str(folder),
            local_directory=str(folder),
            worker_extra_args=loopback,
            scheduler_options={"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster) as client,
    ):
        yield cluster, client


def campaign(folder: Path, name: str, precision: float) -> simreg.Campaign:
    (log := folder / f"{name}.log").touch()
    return simreg.Campaign(
        shop, FACTORS, fixed={"log": str(log)}, precision=precision, store=folder / f"{name}.db"
    )


def judge(title: str, result: simreg.Result, precision: float, log: Path) -> None:
    alone = simreg.Campaign(shop, FACTORS, fixed={"log": None}, precision=precision).run()
    same = (
        result.runs.equals(alone.runs)
        and (result.decisions, result.stopped) == (alone.decisions, alone.stopped)
        and result.metamodel.coefficients.equals(alone.metamodel.coefficients)
    )
    starts = log.read_text().split()
    # One run of each campaign checks its seed.
    print(
        f"{title}: {len(result.runs)} runs on {len(set(starts))} jobs, {len(starts) - len(result.runs) - 1} "
        f"started again, {len(result.failures)} failed; the same as on one worker: {same}",
        flush=True,
    )


def queued_then_cancelled(folder: Path) -> None:
    log = folder / "cancelled.log"
    with client_of_jobs(folder, "00:30:00") as (cluster, client), ThreadPoolExecutor(1) as thread:
        output("scontrol", "update", "PartitionName=main", "State=DOWN")
        cluster.scale(jobs=3)
        prepared, started = campaign(folder, "cancelled", 0.4), time.monotonic()
        stopped = prepared.run(executor=client, time_limit=10).stopped
        print(
            f"with {output('squeue', '-ho', '%T').split()} and a limit of 10 s: stopped for {stopped!r} "
            f"after {time.monotonic() - started:.1f} s",
            flush=True,
        )
        output("scontrol", "update", "PartitionName=main", "State=UP")

        def cancel_one() -> None:
            wait_until(lambda: len(log.read_text().split()) >= 15, "15 runs have started")
            subprocess.run(["scancel", log.read_text().split()[-1]], check=True)

        cancelling = thread.submit(cancel_one)
        result = prepared.run(executor=client, timeout=1800)
        cancelling.result()
    judge("one job cancelled in the middle of a run", result, 0.4, log)


def out_of_wall_time(folder: Path) -> None:
    with client_of_jobs(folder, "00:01:00") as (cluster, client), ThreadPoolExecutor(1) as thread:

        def timed_out() -> list[str]:
            return output("squeue", "-h", "--states=TIMEOUT", "-o", "%i").split()

        def replace() -> None:
            wait_until(timed_out, "a job has reached its wall time")
            cluster.scale(jobs=5)

        cluster.scale(jobs=1)
        replacing = thread.submit(replace)
        result = campaign(folder, "walltime", 0.25).run(executor=client, timeout=1800)
        replacing.result()
    judge("the only job out of wall time, and others later", result, 0.25, folder / "walltime.log")


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        folder.chmod(0o755)  # munged wants its socket within everyone's reach.
        with slurm(folder):
            queued_then_cancelled(folder)
            out_of_wall_time(folder)


if __name__ == "__main__":
    main()
