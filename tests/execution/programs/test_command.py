import inspect
import json
import os
import pickle
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from simreg import Campaign, Command, SimregError
from simreg.errors import ProgramError

PYTHON = [sys.executable, "-S"]
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals or permissions")


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def write(name, text):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text, encoding="utf-8")
    return name


def program(source, *arguments, **options):
    return Command([*PYTHON, write("sim.py", f"import os, sys\n{source}"), *arguments], **options)


def test_values_stay_single_arguments_with_all_their_digits(home):
    seen = home / "seen.json"
    source = f"import json; json.dump(sys.argv[1:], open({str(seen)!r}, 'w')); print(1)"
    command = program(source, "{text}", "--x={x}", "{flag}", "{n}", "{x:.2f}", "{{x}}", "{lambda}")
    text = "two words; echo $HOME 'and' {x} *"
    assert command(text=text, x=0.1 + 0.2, flag=True, n=3, **{"lambda": 1e-9}) == 1
    assert json.loads(seen.read_text()) == [
        text,
        "--x=0.30000000000000004",
        "true",
        "3",
        "0.30",
        "{x}",
        "1e-09",
    ]


def test_a_line_is_split_at_spaces_outside_quotes():
    write("my sim.py", "import sys; print(len(sys.argv[1]))")
    assert Command(f'"{sys.executable}" -S "my sim.py" {{name}}')(name="a b c") == 5


def test_the_signature_names_the_placeholders():
    command = program("", "{rate}", "{lambda}", "--seed={seed}", "{rate}")
    assert list(inspect.signature(command).parameters) == ["rate", "lambda", "seed"]
    assert command.__name__ == "sim"


def test_braces_that_are_not_placeholders_survive_in_a_template(home):
    text = b'{"a": {"rate": {rate}}, "b": {}} ${HOME} {{rate}} {0} if (x) { y } \xe9\r\n'
    Path("input.json.template").write_bytes(text)
    source = f"import shutil; shutil.copy(sys.argv[1], {str(home / 'seen')!r}); print(1)"
    for name in ("input.json", "input.json.template"):
        program(source, name, template="input.json.template")(rate=0.5)
        expected = b'{"a": {"rate": 0.5}, "b": {}} ${HOME} {rate} {0} if (x) { y } \xe9\r\n'
        assert Path("seen").read_bytes() == expected


def test_relative_inputs_resolve_from_where_the_command_was_made(home, monkeypatch):
    write("data/a.txt", "1"), write("b.txt", "20"), write("c", "300"), write("hidden.txt", "4000")
    source = "print(sum(float(open(p.split('=')[-1]).read()) for p in [*sys.argv[1:], 'hidden.txt']))"
    command = program(source, "data/{name}.txt", "--in=b.txt", "c", inputs=["hidden.txt"])
    monkeypatch.chdir(home.parent)
    assert pickle.loads(pickle.dumps(command))(name="a") == 4321
    assert Command(**command.to_json())(name="a") == 4321


def test_a_word_that_is_also_a_folder_stays_a_word():
    Path("fifo").mkdir()
    assert program("print(len(sys.argv[1]))", "{rule}")(rule="fifo") == 4


def test_each_run_has_an_empty_folder_that_is_removed(home):
    source = "print(len(os.listdir())); open('litter', 'w'); open(sys.argv[1], 'w').write(os.getcwd())"
    command = program(source, home / "where")
    assert [command(), command()] == [0, 0]
    assert not Path(Path("where").read_text()).exists()


def test_a_stale_output_file_is_neither_read_nor_overwritten():
    write("out/r.csv", "wait\n99\n")
    command = program(
        "open(sys.argv[1], 'w').write('wait\\n1\\n3')", "out/r.csv", output="out/r.csv", rows="mean"
    )
    assert command() == {"wait": 2}
    assert Path("out/r.csv").read_text() == "wait\n99\n"
    with pytest.raises(ProgramError, match=r"wrote no r\.csv.*holds other\.csv"):
        program("open('other.csv', 'w')", output="r.csv")()


def test_a_failure_keeps_its_exit_code_and_standard_error():
    with pytest.raises(ProgramError, match=r"(?s)code 3.*queue overflow"):
        program("print(1); print('queue overflow', file=sys.stderr); sys.exit(3)")()
    with pytest.raises(ProgramError, match=r"(?s)gave no number.*all done"):
        program("print('all done')")()


def test_a_file_that_the_program_misses_is_named():
    write("demand.csv", "1")
    with pytest.raises(ProgramError, match=r"so list demand\.csv in `inputs`"):
        program("open('demand.csv')")()


def test_a_long_log_neither_blocks_nor_hides_the_result():
    assert (
        program("for f in sys.stderr, sys.stdout: print(('x' * 999 + '\\n') * 3000, file=f)\nprint(7)")() == 7
    )


@pytest.mark.parametrize(
    ("command", "options", "message"),
    [
        ("", {}, "empty"),
        ("./absent {a}", {}, "'./absent' was not found"),
        ("no-such-program-anywhere {a}", {}, "on the PATH"),
        ("sim 'a", {}, "No closing quotation"),
        ("sim {a} > out.txt", {}, "no shell"),
        ([None], {}, "list of texts"),
        (PYTHON, {"template": "absent.txt"}, "template .*absent.txt cannot be read"),
        (PYTHON, {"inputs": "absent.txt"}, "input 'absent.txt' was not found"),
        (PYTHON, {"output": "../out.csv"}, "outside"),
        (PYTHON, {"rows": "means"}, "Did you mean 'mean'"),
    ],
)
def test_a_command_that_cannot_work_is_refused_at_once(command, options, message):
    with pytest.raises(SimregError, match=message):
        Command(command, **options)


@posix_only
def test_a_script_needs_permission_to_run():
    write("sim.sh", "#!/bin/sh\necho wait=$1\n")
    with pytest.raises(SimregError, match="not executable"):
        Command("./sim.sh {a}")
    Path("sim.sh").chmod(0o755)
    assert Command("./sim.sh {a}")(a=2) == {"wait": 2}


def test_placeholders_and_factors_must_match():
    command = program("", "{rate}", "{seed}")
    command.check(["rate"])
    with pytest.raises(SimregError, match=r"\{rate\} is neither.*Did you mean 'rates'"):
        command.check(["rates"])
    with pytest.raises(SimregError, match="No placeholder takes 'size'"):
        command.check(["rate", "size"])


@pytest.mark.parametrize("changed", ["sim.py", "in.txt", "data.txt", "hidden.txt"])
def test_the_hashes_name_the_file_that_changed(changed):
    def hashes():
        return Command(
            [*PYTHON, "sim.py", "--data=data.txt"], template="in.txt", inputs="hidden.txt"
        ).hashes()

    for name in ("sim.py", "in.txt", "data.txt", "hidden.txt"):
        write(name, "1")
    before = hashes()
    write(changed, "1")
    assert hashes() == before
    write(changed, "2")
    assert [label for label, digest in hashes().items() if digest != before[label]] == [
        f"the hash of {changed}"
    ]


def eventually(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def gone(pid):
    try:
        return psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def family(home, then):
    """A program that starts another, and notes both of them and its folder."""
    return f"""import subprocess, time
child = subprocess.Popen([sys.executable, '-S', '-c', 'import time; time.sleep(60)'])
part, note = {str(home / "part")!r}, {str(home / "note")!r}
with open(part, 'w') as file: print(os.getpid(), child.pid, os.getcwd(), file=file)
os.rename(part, note)
{then}"""


def assert_family_ends(home):
    *pids, folder = (home / "note").read_text().strip().split(" ", 2)
    eventually(lambda: all(map(gone, pids)) and not Path(folder).exists())


@posix_only
def test_what_a_program_leaves_running_ends_with_it(home):
    assert program(family(home, "print(1)"))() == 1
    assert_family_ends(home)


@posix_only
@pytest.mark.parametrize("name", ["SIGKILL", "SIGINT"])
def test_no_program_outlives_its_caller(home, name):
    command = program(family(home, "time.sleep(60)"))
    call = (
        "import signal, simreg; signal.signal(signal.SIGINT, signal.default_int_handler); "
        f"simreg.Command({list(command.arguments)!r})()"
    )
    with subprocess.Popen([sys.executable, "-c", call], stderr=subprocess.DEVNULL) as caller:
        eventually((home / "note").exists)
        caller.send_signal(getattr(signal, name))
    assert_family_ends(home)


def test_an_unreadable_output_fails_only_the_studies_that_need_it():
    command = program("print('stage=1\\nwait=2\\nstage=done')", "{x}")
    runs = Campaign(command, {"x": (0.0, 1.0)}, responses=["wait"]).run(budget=15, progress=False).runs
    assert set(runs.wait) == {2}
    with pytest.raises(SimregError, match="'done' as the last value of stage"):
        Campaign(command, {"x": (0.0, 1.0)}).run(progress=False)
