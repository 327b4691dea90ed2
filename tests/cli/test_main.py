import os
import subprocess
import sys

import pytest

from simreg.cli.main import app

SUBCOMMANDS = [command.name for command in app.registered_commands]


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
    assert f"simreg {name} --help" in misused.err


def test_an_error_cannot_steer_the_terminal(shell):
    failed = shell("status", "\x1b[2J[red].db")
    assert (failed.code, failed.out) == (1, "")
    assert "\\x1b[2J[red].db does not exist" in failed.err


def test_help_needs_no_heavy_library():
    script = (
        "import sys; from simreg.cli.main import execute; execute(['--help']); execute(['run', '--help']); "
        "assert not {'numpy', 'rich', 'attrs'} & set(sys.modules)"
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
