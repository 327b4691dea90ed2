"""The manual's examples run, print what the manual says, and its links lead somewhere.

Each page runs top to bottom in an empty folder of its own:

- a `python` fence is executed, and a `text` fence right after it must match what it printed;
- in a `console` fence each `$ simreg ...` line is run, and the lines under it must match what it printed;
- `...` matches anything, and the amount of white space does not matter;
- a fence after `<!-- file: name -->` is written to that file; one after `<!-- not run: why -->` is skipped.
"""

import contextlib
import importlib
import io
import re
import shlex
import sys
from pathlib import Path
from types import ModuleType
from urllib.parse import unquote

import attrs
import pytest

from simreg.cli.main import execute

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(
    r"(?:^<!-- (?P<mark>file|not run): (?P<detail>[^\n]*?) -->\s*)?^```(?P<language>\w*)\n(?P<body>.*?)^```$",
    re.MULTILINE | re.DOTALL,
)
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())


@attrs.frozen
class Fence:
    line: int
    language: str
    body: str
    mark: str | None
    detail: str | None
    printed: str | None


def read_fences(text):
    found = list(FENCE.finditer(text))
    for fence, after in zip(found, [*found[1:], None], strict=False):
        adjacent = after and after["language"] == "text" and not text[fence.end() : after.start()].strip()
        yield Fence(
            text.count("\n", 0, fence.start("body")),
            **fence.groupdict(),
            printed=after["body"] if adjacent and not after["mark"] else None,
        )


def matches(expected, printed):
    first, *others = (" ".join(part.split()) for part in expected.split("..."))
    rest = " ".join(printed.split())
    if not others:
        return rest == first
    if not rest.startswith(first):
        return False
    rest = rest.removeprefix(first)
    for part in others[:-1]:
        if part not in rest:
            return False
        rest = rest[rest.index(part) + len(part) :]
    return rest.endswith(others[-1])


def run_python(fence, page, namespace):
    # Blank lines in front make a traceback, and the source that a store records, point into the page.
    code = compile("\n" * fence.line + fence.body, str(page), "exec")
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(code, namespace)
    if fence.printed is not None:
        assert matches(fence.printed, printed.getvalue()), (
            f"{page.name}:{fence.line} printed:\n{printed.getvalue()}"
        )


class Screen(io.StringIO):
    """One stream, which also writes to a screen that it shares with another."""

    def __init__(self, shared):
        super().__init__()
        self.shared = shared

    def write(self, text):
        self.shared.write(text)
        return super().write(text)


def forget_modules(folder):
    """The next command, or the next page, may have a model.py of its own."""
    for name, module in list(sys.modules.items()):
        if str(getattr(module, "__dict__", {}).get("__file__")).startswith(str(folder)):
            del sys.modules[name]


def run_console(fence, page):
    for entry in re.split(r"^\$ ", fence.body.replace("\\\n", " "), flags=re.MULTILINE)[1:]:
        line, _, expected = entry.partition("\n")
        program, *arguments = shlex.split(line, comments=True)
        assert program == "simreg", f"{page.name}:{fence.line}: put other programs in an sh fence"
        forget_modules(Path.cwd())
        both = io.StringIO()
        with contextlib.redirect_stdout(Screen(both)) as results, contextlib.redirect_stderr(both):
            code = execute(arguments)
        shown = f"{page.name}:{fence.line}: `{line}` gave {code} and printed:\n{both.getvalue()}"
        assert (code != 0) == ("Error:" in expected), shown
        # A page may show the whole screen, the result without the notices, or nothing.
        assert any(matches(expected.strip() or "...", text.getvalue()) for text in (both, results)), shown


def run_page(page):
    module = ModuleType("__main__")
    with pytest.MonkeyPatch.context() as patch:
        # As in a script: dataclasses find their module, and workers are sent functions by value.
        patch.setitem(sys.modules, "__main__", module)
        for fence in read_fences(page.read_text(encoding="utf-8")):
            if fence.mark == "file":
                Path(fence.detail).parent.mkdir(parents=True, exist_ok=True)
                Path(fence.detail).write_text(fence.body, encoding="utf-8")
                importlib.invalidate_caches()
            elif fence.mark is None and fence.language == "python":
                run_python(fence, page, vars(module))
            elif fence.mark is None and fence.language == "console":
                run_console(fence, page)


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield tmp_path
    forget_modules(tmp_path)


@every_page
def test_examples_print_what_the_page_says(page, empty_folder):
    run_page(page)


def prose(page):
    return FENCE.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", prose(page), flags=re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken_links(page):
    for link in re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose(page))):
        path, _, anchor = unquote(link).partition("#")
        target = page.parent / path if path else page
        if not re.match(r"\w+:", link) and (
            not target.exists() or (anchor and anchor not in anchors(target))
        ):
            yield link


@every_page
def test_relative_links_resolve(page):
    assert list(broken_links(page)) == []


@pytest.mark.parametrize(
    "text",
    [
        "```python\nprint('one two')\n```\n\n```text\none ... three\n```\n",
        "```python\nprint('one two')\n```\n```text\none\n```\n",
        "```console\n$ simreg --version\nsimreg 0.0.0\n```\n",
        "```console\n$ simreg nonsense\n```\n",
    ],
)
def test_a_wrong_example_is_caught(text, empty_folder):
    page = empty_folder / "page.md"
    page.write_text(text, encoding="utf-8")
    with pytest.raises(AssertionError, match="printed"):
        run_page(page)


def test_a_broken_link_is_caught(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "# A `b`, c\n[1](#a-b-c) [2](page.md#gone) [3](gone.md) [4](https://a.b)", encoding="utf-8"
    )
    assert list(broken_links(page)) == ["page.md#gone", "gone.md"]
