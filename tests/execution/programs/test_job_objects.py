"""The calls that Windows would get, against a stand-in for its kernel. No test runs on Windows itself."""

import ctypes
import subprocess
import sys
from unittest import mock

import psutil
import pytest

from simreg import SimregError
from simreg.execution.programs import job_objects, process


@pytest.fixture
def kernel(monkeypatch):
    def start(self, arguments, creationflags, **options):
        kernel.start(creationflags)
        popen(self, arguments, **options)

    kernel, popen = mock.Mock(), subprocess.Popen.__init__
    kernel.CreateJobObjectW.return_value, kernel.OpenProcess.return_value = 11, 22
    monkeypatch.setattr(job_objects, "_kernel", lambda: kernel)
    monkeypatch.setattr(process, "APART", 0x200)
    monkeypatch.setattr(subprocess.Popen, "__init__", start)
    monkeypatch.setattr(psutil.Process, "resume", kernel.resume)
    return kernel


def closed(kernel):
    return [call.args[0].value for call in kernel.CloseHandle.call_args_list]


def test_a_program_is_in_a_job_before_it_runs_and_the_job_ends_with_it(kernel):
    with process.Family([sys.executable, "-Sc", ""]) as program:
        calls = [name for name, *_ in kernel.mock_calls]
    assert calls.index("AssignProcessToJobObject") < calls.index("resume")
    kernel.start.assert_called_once_with(0x204)
    _, kind, limits, size = kernel.SetInformationJobObject.call_args.args
    # JOBOBJECT_EXTENDED_LIMIT_INFORMATION has its LimitFlags after two times of 8 bytes.
    assert (kind, ctypes.string_at(limits, size)[16:20]) == (9, (0x2000).to_bytes(4, sys.byteorder))
    assert size == 144 or sys.maxsize < 2**32
    assert closed(kernel) == [22]
    program.kill_rest()
    program.kill_rest()
    assert closed(kernel) == [22, 11]


def test_a_program_that_gets_no_job_never_runs(kernel):
    kernel.AssignProcessToJobObject.return_value = 0
    with pytest.raises(SimregError, match="job object"):
        process.Family([sys.executable, "-Sc", ""])
    assert (closed(kernel), kernel.resume.called) == ([22, 11], False)
