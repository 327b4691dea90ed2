"""Text reaches a program as written. Each format's own parser is the judge."""

import ast
import csv
import io
import json
import shlex
import sys
import tomllib
from xml.etree import ElementTree

import pytest

import simreg
from simreg.execution.programs.placeholders import fill
from simreg.execution.programs.quoting import syntax_of

TEXTS = [
    "fifo",
    '6" pipe',
    "it's",
    "a\\b\\",
    "<a> & ]]> b",
    "x, y; z",
    "k: v #c",
    "é {v}",
    "$HOME `x`",
    "2\nlines",
    "",
]


def in_yaml(text):
    return pytest.importorskip("yaml").safe_load(text)["v"]


@pytest.mark.parametrize(
    ("name", "template", "read"),
    [
        ("in.json", '{"k": "\\"", "v": "{v}"}', lambda text: json.loads(text)["v"]),
        ("in.json", '{"v": {v}}', lambda text: json.loads(text)["v"]),
        ("in.cfg", '{"v": "-{v}-"}', lambda text: json.loads(text)["v"][1:-1]),
        ("in.xml", "<a v='{v}'/>", lambda text: ElementTree.fromstring(text).get("v")),
        ("in.sumocfg", "<a>{v}</a>", lambda text: ElementTree.fromstring(text).text or ""),
        ("in.xml", "<a><![CDATA[{v}]]></a>", lambda text: ElementTree.fromstring(text).text or ""),
        ("in.yaml", "# it's\nv: {v}\n", in_yaml),
        ("in.yaml", 'k: 6" it\'s\nv: "{v}"\n', in_yaml),
        ("in.toml", "v = {v} # it's", lambda text: tomllib.loads(text)["v"]),
        ("in.toml", 'v = "{v}"', lambda text: tomllib.loads(text)["v"]),
        ("in.csv", '1,{v},"{v}"\n', lambda text: "".join(set(next(csv.reader(io.StringIO(text)))[1:]))),
        ("in.sh", "sim {v} '{v}'", lambda text: "".join(set(shlex.split(text)[1:]))),
        ("in.py", "'{v}' # it's", ast.literal_eval),
    ],
)
def test_text_is_read_back_as_it_was(name, template, read):
    for text in TEXTS:
        assert read(fill(template, {"v": text}, syntax_of(template, name))) == text


@pytest.mark.parametrize(
    ("name", "template", "value", "expected"),
    [
        ("in.json", "[{v}]", "[1, 2]", "[[1, 2]]"),
        ("in.json", '["{v}"]', ["a"], '["[\\"a\\"]"]'),
        ("in.xml", "<a>{v:raw}</a>", "<b/>", "<a><b/></a>"),
        ("in.xml", '<value value="&quot;{v}&quot;"/>', '6"', '<value value="&quot;6\\&quot;&quot;"/>'),
        ("in.yaml", "v: the {v} one\n", "a, b", "v: the a, b one\n"),
        ("in.sh", 'sim "{v}"', '$x "y"', 'sim "\\$x \\"y\\""'),
        ("in.txt", 'pipe "{v}"', '6" <x>', 'pipe "6" <x>"'),
    ],
)
def test_what_is_written(name, template, value, expected):
    assert fill(template, {"v": value}, syntax_of(template, name)) == expected


@pytest.mark.parametrize(
    ("name", "template"),
    [
        ("a.toml", "v = '{v}'"),
        ("a.yaml", "v: |\n  {v}\n"),
        ("a.sh", "cat <<END\n{v}\nEND"),
        ("a.bat", "sim {v}"),
    ],
)
def test_text_that_a_format_cannot_hold_is_refused(name, template):
    with pytest.raises(simreg.SimregError, match="cannot hold"):
        fill(template, {"v": "it's\n$x & y"}, syntax_of(template, name))


@pytest.mark.parametrize("value", ["a&b", "50%", '6" pipe', "a,b"])
def test_a_batch_file_gets_no_text_that_its_shell_would_read(tmp_path, value):
    (tmp_path / "sim.bat").write_text("@echo 1", encoding="utf-8")
    (tmp_path / "sim.bat").chmod(0o700)
    with pytest.raises(simreg.SimregError, match="cannot hold"):
        simreg.Command([tmp_path / "sim.bat", "{v}"])(v=value)


def test_netlogos_names_are_placeholders_where_they_have_values():
    text = "{initial-sheep} {initial-sheep:03d} {grass?} {%-fire} {{initial-sheep}} x_{n-1} {{n-1}}"
    values = {"initial-sheep": 7, "grass?": True, "%-fire": 0.5}
    assert fill(text, values) == "7 007 true 0.5 {initial-sheep} x_{n-1} {{n-1}}"


def test_a_study_passes_such_a_name_and_fails_a_run_whose_last_value_is_unreadable():
    source = (
        "import sys; n = int(sys.argv[1]); print('initial-sheep=%d\\ncost=1\\ncost=' % n + format(n, ','))"
    )
    sim = simreg.Command([sys.executable, "-S", "-c", source, "{initial-sheep}"])
    simreg.Campaign(sim, {"initial-sheep": (1, 9)})
    assert sim(**{"initial-sheep": 999}) == {"cost": 999}
    with pytest.raises(simreg.errors.ProgramError, match="'1,000' as the last value of cost"):
        sim(**{"initial-sheep": 1000})
    with pytest.raises(simreg.SimregError, match=r"Is \{initial-sheep\} a slip"):
        simreg.Campaign(sim, {"initial-shep": (1, 9)})
