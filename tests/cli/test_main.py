import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from simreg.cli.main import subcommands

SUBCOMMANDS = list(subcommands())


@pytest.mark.parametrize("name", SUBCOMMANDS)
def test_every_subcommand_has_an_example_and_json(shell, name):
    helped = shell(f"{name} --help")
    assert helped.code == 0
    assert f"  simreg {name}" in helped.out.partition("Example")[2]
    assert "--json" in helped.out


@pytest.mark.parametrize("name", SUBCOMMANDS)
def test_a_misuse_is_json_too(shell, name):
    misused = shell(f"{name} --json --nonsense")
    assert misused.code == 2
    assert "--nonsense" in misused.json["error"]
    assert re.search(rf"[.?] See `simreg {name} --help`", misused.err)


def test_an_error_cannot_steer_the_terminal(shell):
    failed = shell("status", "\x1b[2J[red].db")
    assert (failed.code, failed.out) == (1, "")
    assert "\\x1b[2J[red].db does not exist" in failed.err


@pytest.mark.skipif(sys.flags.dev_mode, reason="development mode lets the fault through")
def test_a_fault_of_our_own_is_json_too(shell, monkeypatch):
    monkeypatch.setattr("simreg.cli.commands.status._facts", lambda store: 1 / 0)
    failed = shell("status any.db --json")
    assert failed.code == 70
    assert "ZeroDivisionError" in failed.json["error"]


def test_help_needs_no_heavy_library():
    script = (
        "import sys; from simreg.cli.main import execute; execute(['--help']); execute(['run', '--help']); "
        "assert not {'numpy', 'attrs'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)


SAY = "from simreg.cli import output; output.claim_standard_output(); output.write({!r}); output.notice('on')"


def test_an_old_console_gets_what_it_can_show():
    environment = {**os.environ, "PYTHONIOENCODING": "cp1252"}
    done = subprocess.run([sys.executable, "-c", SAY.format("é λ")], capture_output=True, env=environment)
    assert (done.returncode, done.stdout.strip()) == (0, b"\xe9 \\u03bb")


def test_the_work_goes_on_after_the_reader_has_left():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([sys.executable, "-c", SAY.format("x")], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr.strip()) == (0, b"on")


@pytest.mark.parametrize("name", SUBCOMMANDS)
def test_the_reference_names_every_option(shell, name):
    page = (Path(__file__).resolve().parents[2] / "docs" / "reference" / "command.md").read_text(
        encoding="utf-8"
    )
    flags = re.findall(r"^  (?:-\w, )?(--[\w-]+)", shell(f"{name} --help").out, flags=re.MULTILINE)
    assert "--json" in flags
    assert [flag for flag in flags if f"`{flag}" not in page] == []
