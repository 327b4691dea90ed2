"""Which code is the user's own, and a function's text without its comments and layout."""

from __future__ import annotations

import ast
import copy
import dis
import functools
import linecache
import os
import sysconfig
import warnings
from collections.abc import Iterator
from types import CodeType, ModuleType

_LIBRARY_FOLDERS = tuple(
    os.path.normcase(folder + os.sep)
    for folder in (sysconfig.get_path("stdlib"), os.path.dirname(os.path.dirname(__file__)))
)
_INSTALLED = {"site-packages", "dist-packages"}
_GATHERING = {"append", "extend", "clear"}
_Function = ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda


@functools.cache
def is_own_file(path: str) -> bool:
    """Neither Python's, nor an installed library's, nor simreg's."""
    path = os.path.normcase(path)
    return not path.startswith((*_LIBRARY_FOLDERS, "<frozen")) and _INSTALLED.isdisjoint(path.split(os.sep))


def is_own_module(module: ModuleType | None) -> bool:
    # Its namespace is read directly: asking a lazy module for an attribute would import it.
    space = object.__getattribute__(module, "__dict__") if isinstance(module, ModuleType) else {}
    path = space.get("__file__")
    return is_own_file(path) if isinstance(path, str) else space.get("__name__") == "__main__"


def nested_code(code: CodeType) -> Iterator[CodeType]:
    """The code, and that of the functions, classes and comprehensions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested_code(constant)


@functools.lru_cache(maxsize=4096)
def global_names(code: CodeType) -> list[str]:
    steps = (step for part in nested_code(code) for step in dis.get_instructions(part))
    return list(dict.fromkeys(step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")))


def function_text(code: CodeType) -> str:
    """The source of a function, in a form that comments, docstrings and layout do not change."""
    return _first_text(code, code.co_filename)


@functools.lru_cache(maxsize=4096)
def loaded_text(code: CodeType) -> str:
    """The source, if that still compiles to this code: a file may be edited after it was imported."""
    linecache.checkcache(code.co_filename)
    source = "".join(linecache.getlines(code.co_filename))
    if code in _compiled(source) and (node := _find(code, source)):
        return ast.unparse(_bare(node))
    return repr([_instructions(part) for part in nested_code(code)])


@functools.lru_cache(maxsize=16)
def _compiled(source: str) -> frozenset[CodeType]:
    try:
        with warnings.catch_warnings(action="ignore"):
            return frozenset(nested_code(compile(source, "", "exec", dont_inherit=True)))
    except (SyntaxError, ValueError):
        return frozenset()


def _instructions(code: CodeType) -> tuple[object, ...]:
    """Without the lines that they came from."""
    constants = [
        sorted(map(repr, each)) if isinstance(each, frozenset) else each
        for each in code.co_consts
        if not isinstance(each, CodeType)
    ]
    return code.co_code, code.co_exceptiontable, constants, code.co_names, code.co_varnames, code.co_freevars


@functools.lru_cache(maxsize=4096)
def tallies(code: CodeType) -> set[str]:
    """The names, such as `waits` or `Data.waits`, that a function appends to, clears or counts up."""
    try:
        nodes = list(ast.walk(ast.parse(function_text(code))))
    except SyntaxError:
        return set()
    targets: list[ast.expr] = [node.target for node in nodes if isinstance(node, ast.AugAssign)]
    targets += [node.value for node in nodes if isinstance(node, ast.Attribute) and node.attr in _GATHERING]
    return {ast.unparse(target).partition("[")[0] for target in targets}


def laid_out(text: str) -> str:
    """A stored function's text as this Python would write it: releases differ in quotes and brackets."""
    try:
        return ast.unparse(ast.parse(text)) if text.startswith(("def ", "async ", "lambda", "@")) else text
    except SyntaxError:
        return text


@functools.lru_cache(maxsize=4096)
def _first_text(code: CodeType, path: str) -> str:
    """Remembered, because the file may be edited while the code that was loaded from it runs on."""
    linecache.checkcache(path)
    node = _find(code, "".join(linecache.getlines(path)))
    return _compiled_text(code) if node is None else ast.unparse(_bare(node))


@functools.lru_cache(maxsize=16)
def _functions(source: str) -> list[_Function]:
    try:
        with warnings.catch_warnings(action="ignore"):
            return [node for node in ast.walk(ast.parse(source)) if isinstance(node, _Function)]
    except (SyntaxError, ValueError):
        return []


def _find(code: CodeType, source: str) -> _Function | None:
    def starts_here(node: _Function) -> bool:
        first = min(part.lineno for part in (node, *getattr(node, "decorator_list", ())))
        return first == code.co_firstlineno and getattr(node, "name", "<lambda>") == code.co_name

    found = [node for node in _functions(source) if starts_here(node)]
    if len(found) > 1:
        # Lambdas on one line: ours is the innermost one whose body holds all of our instructions.
        spots = {(line, column) for line, _, column, end in code.co_positions() if end}
        found = [node for node in found if isinstance(node, ast.Lambda) and spots <= _spots(node.body)]
    return found[-1] if found else None


def _spots(tree: ast.expr) -> set[tuple[int, int]]:
    return {(node.lineno, node.col_offset) for node in ast.walk(tree) if isinstance(node, ast.expr)}


def _bare(function: _Function) -> _Function:
    function = copy.deepcopy(function)
    for node in ast.walk(function):
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef) and ast.get_docstring(
            node
        ):
            node.body = node.body[1:] or [ast.Pass()]
    return function


def _compiled_text(code: CodeType) -> str:
    """For code typed at a prompt or made by `exec`, which has no source."""

    def argument(step: dis.Instruction) -> str:
        if isinstance(step.argval, frozenset):
            return repr(sorted(map(repr, step.argval)))
        return "" if isinstance(step.argval, CodeType) else step.argrepr or repr(step.arg)

    steps = (step for part in nested_code(code) for step in dis.get_instructions(part))
    return "\n".join(f"{step.opname} {argument(step)}" for step in steps)
