import importlib.util
import itertools
import json
import os
import subprocess
import sys

import attrs
import pytest

from simreg.execution.fingerprint import fingerprint

PARTS = """
def delay(rng):
    return rng.exponential(1.5)

def unused():
    return 1
"""
MODEL = '''
import dataclasses, enum, functools, logging, math, pathlib
import numpy as np
import fingerprinted_parts as parts

HERE = pathlib.Path(__file__).parent
RATE = 3
TABLE = {"fast": [1, 2], "rules": {"fifo", "spt", "lifo"}}
WEIGHTS = np.arange(5000.0)
PRECISION = 0.1
LOG = logging.getLogger("model")

class Rule(enum.Enum):
    FIFO = 1

@dataclasses.dataclass
class Server:
    speed: float = 7.0

    @property
    def pace(self):
        return self.speed / 8

@functools.cache
def cost(n):
    return n * 11

def make(slope):
    return lambda x: slope * x

line, other = make(13), lambda x: x + 17
shift, twin = (lambda x: x + 19), (lambda x: x + 23)

def model(a, rng, warmup=RATE):
    """One run."""
    LOG.debug(HERE / "data.csv")  # A comment.
    total = sum(cost(n) for n in TABLE["fast"]) + WEIGHTS[0] + Rule.FIFO.value
    return total + Server().pace + line(a) + shift(a) + parts.delay(rng) + math.sqrt(RATE)
'''


@pytest.fixture
def load(tmp_path, monkeypatch):
    folders = (tmp_path / str(number) for number in itertools.count())

    def loaded(old="", new=""):
        assert old in PARTS + MODEL
        folder = next(folders)
        folder.mkdir()
        for name, text in (("fingerprinted_parts", PARTS), (f"model_{folder.name}", MODEL)):
            (folder / f"{name}.py").write_text(text.replace(old, new), encoding="utf-8")
            spec = importlib.util.spec_from_file_location(name, folder / f"{name}.py")
            module = importlib.util.module_from_spec(spec)
            monkeypatch.setitem(sys.modules, name, module)
            spec.loader.exec_module(module)
        return module

    return loaded


def difference(one, other):
    return fingerprint(one, {}).difference(fingerprint(other, {}))


@pytest.mark.parametrize(
    ("old", "new", "shown"),
    [
        ("return total +", "return total -", "+ return total - Server()"),
        ("RATE = 3", "RATE = 4", "+ RATE = 4"),
        ("[1, 2]", "[1, 3]", "[1, 3]"),
        ("5000.0", "5001.0", "WEIGHTS"),
        ("FIFO = 1", "FIFO = 2", "Rule"),
        ("7.0", "7.5", "Server.speed = 7.5"),
        ("/ 8", "/ 9", "in Server.pace"),
        ("n * 11", "n * 12", "in cost"),
        ("make(13)", "make(14)", "slope = 14"),
        ("x + 19", "x + 20", "x + 20"),
        ("(1.5)", "(1.6)", "in delay"),
    ],
)
def test_a_change_to_what_the_model_uses_is_shown(load, old, new, shown):
    assert shown in difference(load().model, load(old, new).model)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("", ""),
        ("PRECISION = 0.1", "\n\nPRECISION = 0.05"),
        ("A comment.", "Another."),
        ("One run.", "Documented anew."),
        ("line(a) + shift(a)", "line( a ) + shift(\n a)"),
        ("x + 17", "x + 18"),
        ("x + 23", "x + 24"),
        ("return 1\n", "return 2\n"),
    ],
)
def test_moving_the_file_or_editing_around_the_model_is_no_change(load, old, new):
    assert difference(load().model, load(old, new).model) == ""


def test_the_fingerprint_is_the_same_in_another_process(load):
    module = load()
    script = (
        "import attrs, json, model_0; from simreg.execution.fingerprint import fingerprint;"
        "print(json.dumps(attrs.asdict(fingerprint(model_0.model, {}))))"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=os.path.dirname(module.__file__))
    assert json.loads(printed) == attrs.asdict(fingerprint(module.model, {}))


def test_a_callable_objects_settings_count_and_its_counter_does_not():
    class Model:
        def __init__(self, slope):
            self.slope, self.calls = slope, 0

        def __call__(self, a):
            self.calls += 1
            return self.slope * a

    model = Model(2)
    before = fingerprint(model, {})
    model(1.0)
    stored = before.after_runs(fingerprint(model, {}))
    assert stored.difference(fingerprint(model, {})) == ""
    assert "self.slope = 3" in stored.difference(fingerprint(Model(3), {}))


def test_a_library_objects_parameters_count():
    from scipy import stats

    def drawing_from(distribution):
        return lambda a: distribution.rvs()

    model = drawing_from(stats.expon(scale=2))
    model(0)
    assert not difference(model, drawing_from(stats.expon(scale=2)))
    assert difference(model, drawing_from(stats.expon(scale=3)))
    assert difference(model, drawing_from(stats.norm(scale=2)))


def test_code_without_source_is_still_compared():
    one, same, other = (eval(f"lambda a: a * {slope}") for slope in (2, 2, 3))
    assert not difference(one, same)
    assert difference(one, other)


def test_the_environment_is_not_copied_into_a_store(monkeypatch):
    monkeypatch.setenv("SIMREG_TEST_SETTING", "private")
    environment = os.environ
    assert "private" not in repr(fingerprint(lambda a: len(environment), {}))
