"""Any program as a simulation."""

from __future__ import annotations

import difflib
import hashlib
import inspect
import os
import shlex
import sys
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import attrs

from simreg.curves import Curve
from simreg.errors import ProgramError, SimregError, check_choice, listing, suggestion
from simreg.execution.programs.files import bring, find_program, missed_inputs, named_paths, relocate
from simreg.execution.programs.output import CURVES, ROW_RULES, Outputs, UnreadableError, read_outputs
from simreg.execution.programs.placeholders import braced, fill, placeholders, split_line
from simreg.execution.programs.process import Finished, decode, run_program, scratch_folder
from simreg.execution.programs.quoting import BATCH_ARGUMENT, BATCH_SUFFIXES, syntax_of
from simreg.locks import open_to_read
from simreg.runs import RUN_COLUMNS, SOLE_RESPONSE

PathLike: TypeAlias = str | os.PathLike[str]

# A template's filled copy has the template's name without one of these endings.
TEMPLATE_SUFFIXES = (".template", ".tmpl", ".tpl")
# Templates and output files are read whole, in every run.
MOST_FILE_BYTES = 2**26
# A failed run keeps this much of the end of each log: enough for a Java stack trace.
KEPT_CHARACTERS = 4000


class PartialResultError(ProgramError):
    """Some outputs could not be read, and are NaN in `outputs`. A study that needs none of them may go on."""

    def __init__(self, message: str, outputs: Outputs | None = None) -> None:
        super().__init__(message)
        self.outputs = outputs or {}


class _Placeholder(inspect.Parameter):
    """A parameter whose name may be one of Python's keywords, as a queue's `lambda` is."""

    def __init__(self, name: str) -> None:
        super().__init__("placeholder", inspect.Parameter.KEYWORD_ONLY)
        self._name = name


@attrs.frozen
class _Template:
    path: str
    text: str

    @property
    def name(self) -> str:
        """Of the filled copy."""
        path = Path(self.path)
        return path.stem if path.suffix in TEMPLATE_SUFFIXES else path.name


def _texts(argument: str, given: Any) -> tuple[str, ...]:
    items = [] if given is None else given if isinstance(given, list | tuple) else [given]
    if not all(isinstance(item, str | os.PathLike | int | float) for item in items):
        raise SimregError(f"A Command's {argument} must be text or a list of texts, not {given!r}.")
    return tuple(os.fspath(item) if isinstance(item, os.PathLike) else str(item) for item in items)


def _read_whole(path: Path) -> bytes:
    if path.stat().st_size > MOST_FILE_BYTES:
        raise SimregError(f"{path.name} is over {MOST_FILE_BYTES >> 20} MB. Keep its bulk in another file.")
    with open_to_read(path) as file:
        return file.readall()


def _read_template(path: str, folder: Path) -> _Template:
    try:
        # Bytes that are not UTF-8, and line ends, reach the program as they were.
        return _Template(path, _read_whole(folder / path).decode("utf-8", "surrogateescape"))
    except OSError as error:
        raise SimregError(f"The template {folder / path} cannot be read: {error.strerror}.") from None


class Command:
    """A program as a simulation: `Command("./sim --rate {rate} --seed {seed}")`.

    Each `{name}` in the arguments, or in the `template` files, is filled with a factor, a fixed value or the
    run's seed. The program runs without a shell, in a scratch folder of its own that holds the filled
    templates and the `inputs`: files that it opens by a name that is not among its arguments. Relative paths
    are read from `folder`, by default the current one.

    The result is read from what the program prints, or from the file `output` that it writes: a number, JSON,
    `name=value` lines or a table. A table with a column of times gives curves, as any does with
    `rows="curves"`. With "mean" or "last", `rows` makes one number of each column.
    """

    def __init__(
        self,
        command: PathLike | Sequence[PathLike],
        *,
        template: PathLike | Sequence[PathLike] | None = None,
        inputs: PathLike | Sequence[PathLike] | None = None,
        output: PathLike | None = None,
        rows: str | None = None,
        folder: PathLike = ".",
    ) -> None:
        self.folder = Path(folder).absolute()
        self.arguments = _texts("arguments", split_line(command) if isinstance(command, str) else command)
        self.templates = tuple(_read_template(path, self.folder) for path in _texts("template", template))
        self.inputs = _texts("inputs", inputs)
        self.output = next(map(os.path.normpath, _texts("output", output)), None)
        self.rows = rows
        self.names = self._placeholders(())
        self._check_parts()

    @property
    def _texts(self) -> list[str]:
        return [*self.arguments, *(template.text for template in self.templates)]

    def _placeholders(self, known: Collection[str]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for text in self._texts for name in placeholders(text, known)))

    @property
    def _odd_names(self) -> list[str]:
        """What is in braces, but is a placeholder only if a value has that name."""
        return [name for text in self._texts for name in braced(text) if name not in self.names]

    def _check_parts(self) -> None:
        if not self.arguments:
            raise SimregError('The command is empty. Write it as in "./sim --rate {rate} --seed {seed}".')
        if not braced(self.arguments[0]) and not self._template_named(self.arguments[0]):
            find_program(self.arguments[0], self.folder)
        if self.rows is not None:
            check_choice("rows", self.rows, [*ROW_RULES, CURVES])
        if self.output is not None and _leaves_its_folder(self.output):
            raise SimregError(
                f"output={self.output!r} lies outside the run's scratch folder, where runs would overwrite "
                "each other's. Have the program write to a relative path, such as results.csv."
            )
        if len({template.name for template in self.templates}) < len(self.templates):
            raise SimregError("Two templates have the same name, and a run has one folder. Rename one.")
        for path in self.inputs:
            if not (self.folder / path).exists():
                raise SimregError(f"The input {path!r} was not found from {self.folder}. Correct its path.")

    def __repr__(self) -> str:
        return f"Command({shlex.join(self.arguments)!r})"

    @property
    def __signature__(self) -> inspect.Signature:
        odd = [inspect.Parameter("_others", inspect.Parameter.VAR_KEYWORD)] * bool(self._odd_names)
        return inspect.Signature([*map(_Placeholder, self.names), *odd])

    @property
    def __name__(self) -> str:
        """The script's name if an interpreter runs one, or else the program's."""
        script = next(
            (a for a in self.arguments[1:3] if Path(a).suffix and os.path.isfile(self.folder / a)), ""
        )
        interpreted = not os.path.dirname(self.arguments[0]) or self.arguments[0] == sys.executable
        return Path(script if script and interpreted else self.arguments[0]).stem

    def check(self, names: Collection[str]) -> None:
        """Refuse a placeholder that has no value, and a factor or fixed value that has no placeholder."""
        for name in self.names:
            if name not in names and name != "seed":
                raise SimregError(
                    f"The placeholder {{{name}}} is neither a factor, a fixed value nor {{seed}}. "
                    f"{suggestion(name, [*names, 'seed'])} For the text itself, write {{{{{name}}}}}."
                )
        taken = self._placeholders(names)
        for name in names:
            if name not in taken:
                advice = f"Put {{{name}}} in the command or in a template."
                if name not in placeholders(f"{{{name}}}", names):
                    advice = "A placeholder's name cannot hold braces, quotes or line ends, so rename it."
                elif near := difflib.get_close_matches(name, set(self._odd_names).difference(names), n=1):
                    advice += f" Is {{{near[0]}}} a slip?"
                raise SimregError(
                    f"No placeholder takes {name!r}, so the program would never see it. {advice}"
                )

    def __call__(self, /, **values: Any) -> float | list[float] | Curve | Outputs:
        with scratch_folder() as scratch:
            arguments = self._prepare(scratch, values)
            try:
                finished = run_program(arguments, scratch)
            except OSError as error:
                raise SimregError(
                    f"The program {arguments[0]} could not be started: {error.strerror}. If it is a script, "
                    "check its first line or put its interpreter in front."
                ) from None
            if finished.code != 0:
                missed = missed_inputs(finished.stderr[-KEPT_CHARACTERS:], self.folder, scratch)
                hint = f". It runs in a scratch folder, so list {listing(missed)} in `inputs` (--input)"
                raise _failure(finished.ending + (hint if missed else ""), arguments, finished)
            outputs = self._read(scratch, arguments, finished, self._placeholders(values))
        return outputs[SOLE_RESPONSE] if list(outputs) == [SOLE_RESPONSE] else outputs

    def _template_named(self, path: str) -> _Template | None:
        path = os.path.normpath(path)
        return next((t for t in self.templates if path in (os.path.normpath(t.path), t.name)), None)

    def _own_paths(self) -> set[str]:
        """The paths that mean the scratch folder's files, and not the user's."""
        written = [Path(self.output), *Path(self.output).parents[:-1]] if self.output else []
        return {*map(str, written), *(template.name for template in self.templates)}

    def _prepare(self, scratch: Path, values: Mapping[str, Any]) -> list[str]:
        """Furnish the scratch folder, and return the arguments as they must read there."""
        if missing := [name for name in self.names if name not in values]:
            raise SimregError(f"The placeholder {{{missing[0]}}} has no value. Pass {missing[0]}=...")
        for template in self.templates:
            filled = scratch / template.name
            text = fill(template.text, values, syntax_of(template.text, template.name))
            filled.write_bytes(text.encode("utf-8", "surrogateescape"))
            filled.chmod(0o700)  # It may be a script.
        if self.output is not None:
            (scratch / self.output).parent.mkdir(parents=True, exist_ok=True)
        for path in self.inputs:
            bring(self.folder / path, scratch / (Path(path).name if _leaves_its_folder(path) else path))
        own = self._own_paths()

        def placed(argument: str) -> str:
            path = argument.rpartition("=")[2]
            if template := self._template_named(path):
                return argument.removesuffix(path) + template.name
            return relocate(argument, self.folder, scratch, own)

        program = fill(self.arguments[0], values)
        script = self._template_named(program)
        program = str(scratch / script.name) if script else find_program(program, self.folder)
        batch = Path(program).suffix.lower() in BATCH_SUFFIXES or Path(program).name.lower() == "cmd.exe"
        others = (
            fill(each, values, BATCH_ARGUMENT if batch else syntax_of(each)) for each in self.arguments[1:]
        )
        return [program, *map(placed, others)]

    def _read(
        self, scratch: Path, arguments: Sequence[str], finished: Finished, given: Collection[str]
    ) -> Outputs:
        text = finished.stdout
        if self.output is not None:
            if not (scratch / self.output).is_file():
                held = listing(sorted(os.listdir(scratch))) or "nothing"
                raise _failure(
                    f"wrote no {self.output} in its folder, which holds {held}", arguments, finished
                )
            text = decode(_read_whole(scratch / self.output))
        try:
            outputs = read_outputs(
                text, echoed={*given, *RUN_COLUMNS}, rows=self.rows, is_log=self.output is None
            )
        except UnreadableError as error:
            raise PartialResultError(_story(str(error), arguments, finished), error.outputs) from None
        if outputs is None:
            where = f"{self.output}, which starts {text[:200]!r}" if self.output else "what it printed"
            problem = f"gave no number, JSON object, name=value line or table with a header in {where}"
            raise _failure(problem, arguments, finished)
        return outputs

    def to_json(self) -> dict[str, Any]:
        """Plain data that rebuilds the command: `Command(**command.to_json())`."""
        return {
            "command": list(self.arguments),
            "template": [template.path for template in self.templates],
            "inputs": list(self.inputs),
            "output": self.output,
            "rows": self.rows,
            "folder": str(self.folder),
        }

    def hashes(self) -> dict[str, str]:
        """A hash of each template, the program and each file that it is given, by the path as written."""
        program, *others = self.arguments
        own = self._own_paths()
        paths = [*self.inputs, *(path for other in others for path in named_paths(other, self.folder, own))]
        files = {path: self.folder / path for path in paths if (self.folder / path).is_file()}
        if not braced(program) and not self._template_named(program):
            files[program] = Path(find_program(program, self.folder))
        digests = {t.path: hashlib.sha256(t.text.encode("utf-8", "surrogateescape")) for t in self.templates}
        for path, found in files.items():
            with open_to_read(found) as file:
                digests[path] = hashlib.file_digest(file, "sha256")
        return {f"the hash of {path}": digest.hexdigest()[:16] for path, digest in digests.items()}


def _leaves_its_folder(path: str) -> bool:
    return bool(Path(path).anchor) or ".." in Path(path).parts


def _failure(problem: str, arguments: Sequence[str], finished: Finished) -> ProgramError:
    return ProgramError(_story(problem, arguments, finished))


def _story(problem: str, arguments: Sequence[str], finished: Finished) -> str:
    parts = [f"The program {problem}.", f"Command: {shlex.join(arguments)}"]
    # The last line of a failure is often shown alone, and a program's own last words say most.
    for title, log in (("Standard output", finished.stdout), ("Standard error", finished.stderr)):
        if log.strip():
            parts.append(f"{title}:\n{log.rstrip()[-KEPT_CHARACTERS:]}")
    return "\n".join(parts)
