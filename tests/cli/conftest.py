import json
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

from simreg.cli.main import execute

PLANE = """
def plane(a, b, rng, offset=0.0):
    return {"cost": offset + 3 * a - b + rng.normal(0, 0.05)}
"""


def refuse_constant(name):
    raise AssertionError(f"{name} is not JSON")


class Screen(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=refuse_constant)


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Write a file in the test's own folder, which is the current one and holds the model `plane.py`."""

    def write(name, text):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text, encoding="utf-8")

    monkeypatch.chdir(tmp_path)
    write("plane.py", PLANE)
    return write


@pytest.fixture
def shell(write, capsys, monkeypatch, tmp_path):
    """Carry out a command line, which finds none of the user's modules that an earlier one imported."""

    def shell(line, *more):
        before = set(sys.modules)
        with monkeypatch.context() as patch:
            patch.setattr(sys, "path", list(sys.path))
            patch.setattr(sys, "dont_write_bytecode", True)
            code = execute([*line.split(), *more])
        for name in set(sys.modules) - before:
            if tmp_path in Path(getattr(sys.modules[name], "__file__", None) or "").parents:
                del sys.modules[name]
        return Screen(code, *capsys.readouterr())

    return shell
