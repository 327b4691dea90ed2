"""One program in one scratch folder, neither of which outlives its run."""

from __future__ import annotations

import contextlib
import functools
import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, Any

import attrs

from simreg.execution.programs import job_objects, watcher

# A result, or the cause of a failure, comes at the end of a log. Reading all of a long one would cost more
# than many a run.
LOG_BYTES = 2**20
# On Windows, a new process group is what keeps the console's Ctrl-C away.
APART = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)

_watcher_lock = threading.Lock()


@attrs.frozen
class Finished:
    code: int
    stdout: str
    stderr: str

    @property
    def ending(self) -> str:
        if self.code < 0:
            return f"was killed by signal {-self.code} ({signal.strsignal(-self.code)})"
        return f"exited with code {self.code}"


class Family(subprocess.Popen[bytes]):
    """A process that Ctrl-C does not reach, and that can be ended with all that it has started."""

    _job: int | None = None

    def __init__(self, arguments: Sequence[str], **options: Any) -> None:
        # On Windows it starts suspended, so that no child of it is born outside its job.
        flags = APART and APART | job_objects.CREATE_SUSPENDED
        super().__init__(arguments, start_new_session=True, creationflags=flags, **options)
        if APART:
            import psutil

            try:
                self._job = job_objects.enclose(self.pid)
                psutil.Process(self.pid).resume()
            except BaseException:
                self.kill()
                raise

    def kill_rest(self) -> None:
        """End whatever it has left behind."""
        watcher.kill_group(self.pid)
        job, self._job = self._job, None
        if job is not None:
            job_objects.close(job)


def decode(data: bytes) -> str:
    marked = data.startswith((b"\xff\xfe", b"\xfe\xff"))
    return data.decode("utf-16" if marked else "utf-8-sig", errors="replace")


def _log(file: IO[bytes]) -> str:
    if file.seek(max(0, file.seek(0, os.SEEK_END) - LOG_BYTES)):
        file.readline()  # Half a line could pass for a result.
    return decode(file.read())


@functools.cache
def _watcher(owner: int) -> subprocess.Popen[bytes]:
    """The watcher of the process `owner`. A forked process needs one of its own."""
    process = subprocess.Popen(
        [sys.executable, "-P", watcher.__file__],
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        cwd=tempfile.gettempdir(),
        start_new_session=True,
        creationflags=APART,
    )
    if sys.platform != "win32":
        process.wait()  # It has forked, and this half is done.
    return process


def tell_watcher(folder: Path, pid: int | None) -> None:
    """Say which program runs in a folder: 0 for none at present, None when the folder is gone."""
    with _watcher_lock:
        pipe = _watcher(os.getpid()).stdin
        assert pipe is not None
        try:
            pipe.write(json.dumps([str(folder), pid]).encode() + b"\n")
        except OSError:
            # Someone ended the watcher. The next message starts another.
            _watcher.cache_clear()


@contextlib.contextmanager
def scratch_folder() -> Iterator[Path]:
    folder = Path(tempfile.mkdtemp(prefix="simreg-"))
    try:
        tell_watcher(folder, 0)
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        tell_watcher(folder, None)


def run_program(arguments: Sequence[str], folder: Path) -> Finished:
    """Run a program to its end, in a scratch folder. Whatever it started ends with it."""
    # Files, because a pipe stays open for as long as anything that the program left behind.
    with tempfile.TemporaryFile() as stdout, tempfile.TemporaryFile() as stderr:
        program = Family(
            arguments,
            cwd=folder,
            env={**os.environ, "PWD": str(folder)},
            stdin=subprocess.DEVNULL,
            stdout=stdout,
            stderr=stderr,
        )
        try:
            tell_watcher(folder, program.pid)
            program.wait()
        except BaseException:
            watcher.kill_program(program.pid)
            program.wait()
            raise
        finally:
            program.kill_rest()
            tell_watcher(folder, 0)
        return Finished(program.returncode, _log(stdout), _log(stderr))
