"""How a value is written into a template, so that the program reads back the same text.

A `Syntax` finds the quoted stretches of a template, and has a writer for each kind of them and for the rest.
A writer raises a ValueError where the format has no way to write the text.
"""

from __future__ import annotations

import json
import re
import shlex
import tomllib
from collections.abc import Callable, Mapping
from pathlib import PurePath
from typing import TypeAlias

import attrs

Writer: TypeAlias = Callable[[str], str]


def _refusing(pattern: str, place: str, then: Writer = str) -> Writer:
    def write(text: str) -> str:
        if found := re.search(pattern, text):
            raise ValueError(f"{place} cannot hold {found[0]!r}")
        return then(text)

    return write


def _replacing(replacements: Mapping[str, str]) -> Writer:
    return lambda text: text.translate(str.maketrans(dict(replacements)))


def _in_json(text: str) -> str:
    escaped = json.dumps(text, ensure_ascii=False)[1:-1]
    return re.sub("[\x7f-\x9f\u2028\u2029]", lambda found: f"\\u{ord(found[0]):04x}", escaped)


def _quoted_unless(is_value: Callable[[str], object]) -> Writer:
    """Text that is one value of the format already, such as 12 or [1, 2], stays as it is."""

    def write(text: str) -> str:
        try:
            if "\n" not in text and is_value(text) is not False:
                return text
        except (ValueError, RecursionError):
            pass
        return f'"{_in_json(text)}"'

    return write


def _is_yaml(text: str) -> object:
    plain = r"""(?![-?:](?: |$)|[ '"&*!|>%@`#])(?:(?!: | #)[^,\[\]{}])+(?<![: ])"""
    return bool(text.isprintable() and re.fullmatch(plain, text)) or [json.loads(text)]


def _in_cell(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if re.search('[,;\t"\r\n]', text) else text


_ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "'": "&apos;"}
_CONTROLS = "[\0-\x08\x0b\x0c\x0e-\x1f]"
_in_xml = _refusing(_CONTROLS, "XML", _replacing(_ENTITIES | {c: f"&#{ord(c)};" for c in "\t\r\n"}))
_ESCAPES = {"\\": "\\\\", '"': '\\"', "\n": "\\n", "\r": "\\r"}
_in_code, _in_script = _replacing(_ESCAPES), _replacing(_ESCAPES | {"'": "\\'"})
_in_comment = _refusing("[\r\n]", "a comment")
_for_cmd = _refusing('["%!^&|<>\r\n]', "a command for the Windows shell")


def _batch_argument(text: str) -> str:
    """Windows hands a batch file's arguments to cmd, which has no quoting that keeps all text as it is."""
    # An argument with a space gets quotes, and inside those these marks no longer split it.
    return (_for_cmd if " " in text else _refusing("[,;=()]", "a batch file's argument", _for_cmd))(text)


@attrs.frozen
class Syntax:
    """`quoted` maps the pattern of a kind of stretch to its writer.

    Outside those, `bare` writes a value that stands alone, and `joined`, if any, one that is part of a word.
    """

    bare: Writer = str
    quoted: Mapping[str, Writer] = attrs.field(factory=dict)
    joined: Writer | None = None

    def writers(self, text: str, places: list[tuple[int, int]]) -> list[Writer]:
        """The writer for each of these places in the text, which rise."""
        kinds = list(self.quoted.values())
        pattern = "|".join(f"(?P<k{i}>{each})" for i, each in enumerate(self.quoted)) or "(?!)"
        stretches, writers = re.finditer(pattern, text), []
        stretch = next(stretches, None)
        for start, end in places:
            while stretch and stretch.end() <= start:
                stretch = next(stretches, None)
            if stretch and stretch.start() < start:
                writers.append(kinds[int(str(stretch.lastgroup)[1:])])
                continue
            before, after = text[max(start - 1, 0) : start], text[end : end + 1]
            alone = re.fullmatch(r"[\s\[{:=,;]?", before) and re.fullmatch(r"[\s\]}:=,;]?", after)
            writers.append(self.bare if alone else self.joined or self.bare)
        return writers


_DOUBLE, _SINGLE, _COMMENT = r'"(?:[^"\\]++|\\[\s\S])*+"', r"'(?:[^'\\]++|\\[\s\S])*+'", r"(?<!\S)#.*"
_in_word = _refusing(r"""["',;\[\]{}\t\r\n]|: | #""", "a part of a value without quotes")

PLAIN = Syntax()
BATCH_ARGUMENT = Syntax(_batch_argument)
JSON = Syntax(
    _quoted_unless(lambda text: [json.loads(text)]), {_DOUBLE: _in_json, "//.*": _in_comment}, _in_word
)
XML = Syntax(
    _in_xml,
    {
        r"<!\[CDATA\[[\s\S]*?\]\]>": _refusing(
            _CONTROLS, "XML", lambda t: t.replace("]]>", "]]]]><![CDATA[>")
        ),
        r"<!--[\s\S]*?-->": _refusing("--", "a comment"),
        # In a BehaviorSpace experiment, text is a NetLogo string inside the XML.
        r'<value\s+value="&quot;[^"]*&quot;"': lambda text: _in_xml(_in_code(text)),
    },
)
YAML = Syntax(
    _quoted_unless(_is_yaml),
    {
        # A block of lines after | or >.
        r"(?m:^(?P<indent> *+)\S.*\s[|>][-+\d]*[ \r]*\n(?:(?:(?P=indent) .*|\r?)\n)*+(?:(?P=indent) .*)?)": (
            _refusing("[\r\n]", "a block of text")
        ),
        rf"(?<![^\s\[{{,:]){_DOUBLE}": _in_json,
        r"(?<![^\s\[{,])'(?:[^']|'')*+'": _refusing(
            "[\r\n]", "text in single quotes", _replacing({"'": "''"})
        ),
        _COMMENT: _in_comment,
        # Words beside the value make it a part of a longer one.
        r"(?<=[:-] )[^\s\"'\[{#&!|>-](?:(?!: )[^\n#,\]}])* "
        r"(?:(?!: )[^\n#,\]}])*[^\s#,\]}:](?=[ \r]*(?:\n|$))": (
            _refusing(r"[\r\n]|: | #|:$", "a part of a value without quotes")
        ),
    },
    _in_word,
)
TOML = Syntax(
    _quoted_unless(lambda text: tomllib.loads(f"value = {text}")),
    {
        rf'"""[\s\S]*?"""|{_DOUBLE}': _in_json,
        r"'''[\s\S]*?'''|'.*?'": _refusing("['\r\n]", "text in single quotes"),
        "#.*": _in_comment,
    },
    _in_word,
)
CSV = Syntax(_in_cell, {r'(?<![^,;\t\n])"(?:[^"]|"")*+"': _replacing({'"': '""'})}, _in_word)
SHELL = Syntax(
    shlex.quote,
    {
        r"<<-?\s*(?P<quote>['\"]?)(?P<end>\w+)(?P=quote)[\s\S]*?\n\s*(?P=end)\b": (
            _refusing(r"[$`\\\r\n]", "a here-document")
        ),
        r'"(?:[^"\\`$]++|\\[\s\S]|\$(?!\())*+"': _replacing({mark: f"\\{mark}" for mark in '\\"$`'}),
        # Inside these another command starts, with quotes of its own.
        r'"[^"]*?\$\([^)]*\)[^"]*"|"[^"]*"|`[^`]*`': _refusing(r"[^\w./:=,+@%-]", "a command inside quotes"),
        r"'[^']*'": _replacing({"'": "'\\''"}),
        r"\\.": str,
        _COMMENT: _in_comment,
    },
)
SCRIPT = Syntax(
    str,
    {
        rf"\b[rR](?:{_DOUBLE}|{_SINGLE})": _refusing(r"""["'\r\n]|\\$""", "a raw string"),
        rf"\b[fF](?:{_DOUBLE}|{_SINGLE})": lambda text: (
            _in_script(text).replace("{", "{{").replace("}", "}}")
        ),
        rf"\"\"\"[\s\S]*?\"\"\"|'''[\s\S]*?'''|{_DOUBLE}|{_SINGLE}": _in_script,
        "#.*": _in_comment,
    },
)
BATCH_SUFFIXES = (".bat", ".cmd")
BY_SUFFIX = {
    **dict.fromkeys((".json", ".jsonl", ".geojson"), JSON),
    **dict.fromkeys((".xml", ".nlogox"), XML),
    **dict.fromkeys((".yaml", ".yml"), YAML),
    ".toml": TOML,
    **dict.fromkeys((".csv", ".tsv"), CSV),
    **dict.fromkeys((".sh", ".bash"), SHELL),
    **dict.fromkeys((".py", ".r"), SCRIPT),
    **dict.fromkeys(BATCH_SUFFIXES, Syntax(_for_cmd)),
}
_BY_START = {
    r'(?:--?[\w-]+=)?[\[\s]*\{\s*"': JSON,
    r"\s*<(?:\?xml|!DOCTYPE|!--|[A-Za-z][\s\S]*(?:</[\w:.-]+|/)>\s*\Z)": XML,
    r"#!.*\b(?:ba|da|z|k)?sh\b": SHELL,
}


def syntax_of(text: str, name: str = "") -> Syntax:
    """By the file's name, or else by how the text starts."""
    by_start = (each for start, each in _BY_START.items() if re.match(start, text.removeprefix("\ufeff")))
    return BY_SUFFIX.get(PurePath(name).suffix.lower()) or next(by_start, PLAIN)
