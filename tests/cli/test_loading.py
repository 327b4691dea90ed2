import pytest

from simreg.api.model_file import split_reference

RUN = "run --inline --no-store --json -f a=0.0:1.0"


@pytest.mark.parametrize(
    ("reference", "parts"),
    [
        ("model.py:queue", ("model.py", "queue")),
        (r"C:\models\model.py:queue", (r"C:\models\model.py", "queue")),
        (r"C:\models\model.py", (r"C:\models\model.py", "")),
        ("C:model.py", ("C:model.py", "")),
        ("shop.model:Shop.run", ("shop.model", "Shop.run")),
    ],
)
def test_a_drive_letter_is_not_a_function(reference, parts):
    assert split_reference(reference) == parts


@pytest.mark.parametrize("reference", ["shop/model.py:line", "shop.model:line", "shop/model.py"])
def test_a_model_in_a_package_imports_its_neighbours(shell, write, reference):
    write("shop/__init__.py", "")
    write("shop/parts.py", "SLOPE = 4")
    write("shop/model.py", "from .parts import SLOPE\ndef line(a): return SLOPE * a")
    assert "4 * a" in shell(RUN, reference).json["metamodels"]["y"]["equation"]


def test_a_model_may_share_its_name_with_a_library(shell, write):
    write("far/queue.py", "import queue\ndef line(a): return queue.Queue(2).maxsize * a")
    assert "2 * a" in shell(RUN, "far/queue.py:line").json["metamodels"]["y"]["equation"]


@pytest.mark.parametrize(
    ("source", "last_line"),
    [
        ("x = 1\n1 / 0", "ZeroDivisionError"),
        ("x = 1\ndef f(:", "SyntaxError"),
        ("x = 1\nimport absent_library", "No module named 'absent_library'"),
        ("import sys\nsys.exit(3)", "SystemExit: 3"),
    ],
)
@pytest.mark.parametrize("reference", ["broken.py:f", "broken:f"])
def test_an_error_on_import_shows_the_users_traceback_alone(shell, write, source, last_line, reference):
    write("broken.py", source)
    failed = shell(RUN, reference)
    assert failed.code == 1
    assert 'broken.py", line 2' in failed.err
    assert failed.err.count('File "') == 1
    assert last_line in failed.json["error"]


@pytest.mark.parametrize(
    ("reference", "message"),
    [
        ("plan.py:plane", "Did you mean 'plane.py'"),
        ("plane.py:plain", "Did you mean 'plane'"),
        ("two.py", "defines f and g"),
        ("two.py:N", "not a function"),
        ("absent.model:f", "No module 'absent.model'"),
        ("./sim", "--command"),
    ],
)
def test_a_wrong_reference_gets_the_way_out(shell, write, reference, message):
    write("two.py", "N = 1\ndef f(a): pass\ndef g(a): pass")
    assert message in shell(RUN, reference).json["error"]
