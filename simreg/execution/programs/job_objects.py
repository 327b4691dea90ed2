"""Windows has no process groups to kill. A job object holds a program with all that it starts.

The system ends a job when its last handle closes, which it also does for a process that is killed.
"""

from __future__ import annotations

import ctypes
import functools
from typing import Any

from simreg.errors import SimregError

CREATE_SUSPENDED = 0x4
_EXTENDED_LIMIT_INFORMATION = 9
_KILL_ON_JOB_CLOSE = 0x2000
_SET_QUOTA_AND_TERMINATE = 0x0101


class _BasicLimits(ctypes.Structure):
    _fields_ = (
        ("user_times", ctypes.c_int64 * 2),
        ("flags", ctypes.c_uint32),
        ("working_set_sizes", ctypes.c_size_t * 2),
        ("active_processes", ctypes.c_uint32),
        ("affinity", ctypes.c_size_t),
        ("classes", ctypes.c_uint32 * 2),
    )


class _ExtendedLimits(ctypes.Structure):
    _fields_ = (("basic", _BasicLimits), ("io_counts", ctypes.c_uint64 * 6), ("memory", ctypes.c_size_t * 4))


@functools.cache
def _kernel() -> Any:
    kernel = getattr(ctypes, "WinDLL")("kernel32")  # noqa: B009 - Other systems' type stubs lack it.
    kernel.CreateJobObjectW.restype = kernel.OpenProcess.restype = ctypes.c_void_p
    return kernel


def enclose(pid: int) -> int:
    """Put a process into a new job, and return the job's handle."""
    kernel, limits = _kernel(), _ExtendedLimits(_BasicLimits(flags=_KILL_ON_JOB_CLOSE))
    job: int = kernel.CreateJobObjectW(None, None)
    process = kernel.OpenProcess(_SET_QUOTA_AND_TERMINATE, False, pid)
    enclosed = kernel.SetInformationJobObject(
        ctypes.c_void_p(job), _EXTENDED_LIMIT_INFORMATION, ctypes.byref(limits), ctypes.sizeof(limits)
    ) and kernel.AssignProcessToJobObject(ctypes.c_void_p(job), ctypes.c_void_p(process))
    close(process)
    if not enclosed:
        close(job)
        raise SimregError("Windows refused a job object, without which a run's processes could outlive it.")
    return job


def close(handle: int) -> None:
    _kernel().CloseHandle(ctypes.c_void_p(handle))
