"""Ends the programs of a process that died, and removes their scratch folders.

A killed process cannot tidy up, so this script runs beside it. It reads which programs are running from a
pipe that only that process writes to, and the end of the pipe means that the process is gone.
"""

from __future__ import annotations

import contextlib
import json
import os
import shutil
import signal
import sys


def kill_group(pid: int) -> None:
    """End what is left in a program's process group. On Windows a job object does that."""
    if sys.platform != "win32":
        with contextlib.suppress(OSError):
            os.killpg(pid, signal.SIGKILL)


def kill_program(pid: int) -> None:
    """End a program with its group, and with those descendants that left the group."""
    import psutil

    family = []
    with contextlib.suppress(psutil.Error):
        program = psutil.Process(pid)
        family = [program, *program.children(recursive=True)]
    kill_group(pid)
    for process in family:
        with contextlib.suppress(psutil.Error):
            process.kill()


def _watch() -> None:
    # As nobody's child, it is spared when a worker is killed with all its descendants.
    if sys.platform != "win32" and os.fork():
        os._exit(0)
    running: dict[str, int] = {}
    for line in sys.stdin:
        folder, pid = json.loads(line)
        if pid is None:
            running.pop(folder, None)
        else:
            running[folder] = pid
    for pid in filter(None, running.values()):
        kill_program(pid)
    for folder in running:
        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    _watch()
