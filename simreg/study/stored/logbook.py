"""A study that lives in a store. The file is the truth, and what is in memory only saves reading it again."""

from __future__ import annotations

import os
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import attrs

from simreg.control.plan import History, State, WindUp
from simreg.errors import OtherStudyError, SimregError
from simreg.execution.data_files import data_changes, data_hashes
from simreg.execution.fingerprint import Fingerprint, fingerprint
from simreg.execution.provenance import Provenance, read_provenance
from simreg.factors import factor_names
from simreg.runs import Outcome, Task, count_runs
from simreg.store.archive import is_intact
from simreg.store.claim import StoreInUseError
from simreg.store.contents import Answer, Change, Contents, Stamp, read_contents, read_header, read_mark
from simreg.store.file import format_of, reading, sound_content, writing
from simreg.store.finished_runs import Repeat
from simreg.store.writer import Writer
from simreg.study.definition import Study
from simreg.study.logbook import Logbook
from simreg.study.progress import say
from simreg.study.rounds import Controller, Rounds
from simreg.study.schedule import Schedule
from simreg.study.stored.header import (
    as_stored,
    changed_model,
    check_same_study,
    origin,
    study_header,
    versions,
)
from simreg.study.stored.plans import plan_fetcher, plan_row, read_wind_up, wind_up_text
from simreg.study.time_left import Sitting
from simreg.version import __version__

# A second `run` is a mistake, to be told at once. Many jobs may well `tell` at the same moment, and queue.
RUN_PATIENCE = 1.0
TELL_PATIENCE = 30.0
# By the part of the model, the header's list of the counts of runs at which a change of it was accepted.
_ACCEPTED = {"source": "accepted", "data": "accepted_data"}
_ANEW = (
    "The runs and the decisions are as stored. The store held {what}, so the figures were worked out anew "
    f"from those runs by simreg {__version__}, and may differ from any that were shown before."
)


class StoredLogbook(Logbook[State]):
    """The store is open, and claimed, only during a call. Between calls other processes may add to it."""

    def __init__(self, study: Study, controller: Controller[State]) -> None:
        assert study.store is not None
        # Absolute, since a model may change the working folder.
        self.path = Path(os.path.abspath(os.path.expanduser(study.store)))
        # Described now, before a caller or a model can change what is in `fixed`.
        self._question = study_header(study)
        self._unsaved: list[tuple[Task, Outcome]] = []
        self._writer: Writer
        self._begun = False
        super().__init__(study, controller)

    def start_afresh(self) -> None:
        super().start_afresh()
        self._header: dict[str, Any] = {}
        self._new_change: Change | None = (1, as_stored(self.study.settings))
        self._mark: tuple[Any, ...] | None = None
        self._answers: dict[Stamp, Answer] = {}
        self._remarks: dict[tuple[int, int], tuple[str, ...]] = {}
        """What to say of an answer to these numbers of runs and rounds, if the store has none."""

    def take(self, connection: sqlite3.Connection, stored: Contents) -> None:
        """Stand where the store does. Settings that differ from its last take over at the next round."""
        self.start_afresh()
        with sound_content(self.path):
            if (written := format_of(connection)) == 1:
                from simreg.study.stored.format_1 import recover

                stored = recover(connection, stored, self.study, self.controller)
            self._header, self.finished = stored.header, stored.finished
            traced = stored.header.get("provenance")
            self.study = attrs.evolve(self.study, provenance=traced and read_provenance(traced))
            self.seconds, self.stopped = stored.seconds, stored.reason
            plans = [plan_fetcher(row, self.controller.state, self.path) for row in stored.rounds]
            (first, before), settings = stored.changes[-1], as_stored(self.study.settings)
            self.rounds, self._new_change = Rounds(self.study, self.controller, plans, first), None
            # Whatever the settings, this finds a damaged last plan before anything is written.
            first = self.rounds.next_round(self.finished.runs())
            if settings != before:
                # A round that `ask` has handed out has begun, although none of its runs is here yet.
                first = max(first, self._header.get("asked_round", 0) + 1)
                self._new_change = first, settings
                self.rounds = Rounds(self.study, self.controller, plans[: first - 1], first)
                return
            if self.stamp in stored.wind_ups:
                self.wind_ups = {self.stamp: read_wind_up(stored.wind_ups[self.stamp], self.controller.state)}
            self._take_answer(stored, written)

    def _take_answer(self, stored: Contents, written: int) -> None:
        """Runs that this release left without an answer need no remark: it works out the same one."""
        self._answers = {at: answer for at, answer in stored.answers.items() if is_intact(answer.archive)}
        writers = {each["simreg"] for each in stored.header.get("versions", ())[-1:]}
        if len(self._answers) < len(stored.answers):
            self._remarks = {at[:2]: (_ANEW.format(what="a damaged answer"),) for at in stored.answers}
        elif written < 3 or writers != {__version__}:
            self._remarks = {self.stamp[:2]: (_ANEW.format(what="no answer"),)}

    def _catch_up(self, connection: sqlite3.Connection) -> None:
        with sound_content(self.path):
            mark, header = read_mark(connection), read_header(connection)
            if mark == self._mark:
                self._header = header
                return
        if not header:
            self.start_afresh()
            return
        stored = read_contents(connection, self.path)
        stored.finished.bare = self.study.settings.get("responses") or ()
        if "reuse" in (before := stored.changes[-1][1]) and "reuse" not in self.study.settings:
            # The store has the reused runs, so it goes on without their sources.
            self.study = attrs.evolve(self.study, settings={**self.study.settings, "reuse": before["reuse"]})
        if stored.rounds and stored.rounds[-1].stopped:
            # What was finished under a former default stays finished under the same call.
            former = {**self.study.settings, **self.study.former_defaults}
            if as_stored(former) == before:
                self.study = attrs.evolve(self.study, settings=former)
        try:
            check_same_study(self.study, self._question, stored, self.path)
        except OtherStudyError:
            if stored.finished.has_success:
                raise
            self.start_afresh()
        else:
            self.take(connection, stored)
            self._mark = mark

    @contextmanager
    def _writing(self, patience: float) -> Iterator[None]:
        with ExitStack() as held:
            try:
                connection, claim = held.enter_context(writing(self.path, patience, say))
            except StoreInUseError:
                self._refuse_another_study()
                raise
            self._catch_up(connection)
            self._writer = Writer(connection, claim)
            # Until the call has ended in good order, memory may differ from the store.
            self._mark, self._begun = None, False
            try:
                yield
            finally:
                if self._begun:
                    self._leave()

    def _refuse_another_study(self) -> None:
        """Waiting for the writer would be no use then, so that is the better thing to say."""
        with reading(self.path) as connection:
            if connection is not None and (stored := read_contents(connection, self.path)).header:
                check_same_study(self.study, self._question, stored, self.path)

    def _leave(self) -> None:
        self._writer.commit()
        with self._writer.transaction():
            self._write_progress(self.stopped)
            mark = read_mark(self._writer.connection)
        # A Ctrl-C can come between storing a run and counting it. The store is then read again.
        held = count_runs(self.finished.runs()) + len(self.finished.repeats)
        self._mark = mark if mark[0] == held else None

    def _begin(self, entries: dict[str, Any]) -> None:
        """Bring the store up to date with this call. Nothing has been written before this."""
        if not self.rounds.count:
            # So that a reader never finds a study without a plan.
            self.rounds.advance(self.finished.runs())
        with self._writer.transaction():
            recovered = format_of(self._writer.connection) == 1
            self._writer.upgrade()
            if new := not self._header:
                self._writer.clear()
                entries = {**self._question, **entries}
                if self.study.earlier and self.study.provenance:
                    entries["provenance"] = attrs.asdict(self.study.provenance)
            if versions() not in (seen := self._header.get("versions", [])):
                entries["versions"] = [*seen, versions()]
            self._writer.set_header(entries)
            if self._new_change:
                self._writer.add_change(self._new_change)
            self._writer.set_points(factor_names(self.study.factors), self.finished.known)
            self._writer.add_earlier(self.study.earlier if new else ())
            self._write_rounds()
            for stamp, wind_up in self.wind_ups.items() if recovered else ():
                self._writer.set_wind_up(stamp, wind_up_text(wind_up, self.controller.state))
        self._header |= entries
        self._new_change, self._begun = None, True
        self._save_unsaved()

    def _save_unsaved(self) -> None:
        """Runs that an earlier call finished and could not store, as on a full disk."""
        unsaved, self._unsaved = self._unsaved, self._writer.waiting
        runs = self.finished.runs() if unsaved else {}
        for task, outcome in unsaved:
            point, replicate, _ = task
            if point in self.finished.known and not (point in runs and replicate in runs[point].replicates):
                self.finished.add(task, outcome)
                self._writer.waiting.append((task, outcome))

    @contextmanager
    def running(self) -> Iterator[None]:
        simulation, fixed = self.study.simulation, self.study.fixed
        # A scenario's arguments may hold the user's code too.
        fixed = {**fixed, **{f"scenario {name}": own for name, own in self.study.scenarios.items()}}
        assert simulation is not None
        with self._writing(RUN_PATIENCE):
            if not self.finished.has_success and not self._unsaved:
                self.start_afresh()
            # The answer will need every plan, and a damaged store must be refused before it is written to.
            self.rounds.plans()
            model, entries = self._follow_model(fingerprint(simulation, fixed))
            self._begin({**self._follow_data(), **entries, "origin": origin(simulation)})
            try:
                with self._writer.running(), super().running():
                    yield
            finally:
                later = model.after_runs(fingerprint(simulation, fixed))
                entries = ({"model": attrs.asdict(later)} if later != model else {}) | self._data_meanwhile()
                if entries:
                    with self._writer.transaction():
                        self._writer.set_header(entries)
                    self._header |= entries

    def _trace(self, data: Mapping[str, str] | None = None) -> None:
        super()._trace(self._header.get("data", {}))

    def keep_provenance(self, provenance: Provenance) -> None:
        super().keep_provenance(provenance)
        if (entry := attrs.asdict(provenance)) != self._header.get("provenance"):
            with self._writer.transaction():
                self._writer.set_header({"provenance": entry})
            self._header["provenance"] = entry

    def _follow_model(self, model: Fingerprint) -> tuple[Fingerprint, dict[str, Any]]:
        """The model to record, and the header's entries for it."""
        entries = {}
        if "model" in self._header:
            before = Fingerprint(**self._header["model"])
            entries = self._allow_change("source", before.difference(model))
            model = attrs.evolve(model, state=sorted({*before.state, *model.state}))
        return model, {**entries, "model": attrs.asdict(model)}

    def _follow_data(self) -> dict[str, Any]:
        """The header's entries for the files that the model reads."""
        data, before = data_hashes(self.study.reads, self.path), self._header.get("data", {})
        changes = data_changes(before, data) if self.finished.has_success else ""
        return {**self._allow_change("data", changes), "data": data} if data != before else {}

    def _allow_change(self, part: str, difference: str) -> dict[str, Any]:
        if not difference:
            return {}
        if not self.study.accept_change:
            raise changed_model(part, difference, self.finished.count, self.path)
        return {_ACCEPTED[part]: [*self._header.get(_ACCEPTED[part], []), self.finished.count]}

    def _data_meanwhile(self) -> dict[str, Any]:
        """It is too late to refuse a change made during the runs, so the answer will tell of it."""
        with suppress(SimregError):
            if data_hashes(self.study.reads, self.path) == self._header.get("data", {}):
                return {}
        return {"data_unsteady": True}

    @contextmanager
    def conversing(self) -> Iterator[None]:
        with self._writing(TELL_PATIENCE):
            # A job that only tells its run need not name the files.
            self._begin(self._follow_data() if self.study.reads else {})
            with super().conversing():
                yield
            if self.asked and self._header.get("asked_round") != self.rounds.count:
                with self._writer.transaction():
                    self._writer.set_header({"asked_round": self.rounds.count})

    def schedule(self) -> list[Schedule]:
        # Planning may take a while, or fail, and finished runs must not wait for it.
        self._writer.commit()
        todo = super().schedule()
        with self._writer.transaction():
            self._writer.set_points(factor_names(self.study.factors), self.finished.known)
            self._write_progress(None)
        return todo

    def _write_rounds(self) -> None:
        for plan in self.rounds.plans(after=self._writer.count_rounds()):
            self._writer.add_round(plan_row(plan, self.controller.state))

    def _write_progress(self, stopped: str | None) -> None:
        self._write_rounds()
        self._writer.set_stopped(self.rounds.last.stopped if self.rounds.finished else stopped)

    def keep_wind_up(self, wind_up: WindUp[State]) -> None:
        with self._writer.transaction():
            self._writer.set_wind_up(self.stamp, wind_up_text(wind_up, self.controller.state))
        super().keep_wind_up(wind_up)

    def keep_sitting(self, sitting: Sitting) -> None:
        if not self.rounds.finished:
            with self._writer.transaction():
                self._writer.set_header({"sitting": {**attrs.asdict(sitting), "seconds": self.seconds}})

    def keep_answer(self) -> None:
        history = self.history_so_far()
        if history.answer is not None or self.controller.conclusion is None:
            return
        from simreg.study.stored.answer import pack_answer

        # The runs must not wait for the figures.
        self._writer.commit()
        try:
            answer = Answer(history.remarks, pack_answer(self.study, self.controller, history))
        except SimregError:
            # These runs give no answer, which whoever asks for one is told.
            return
        except OverflowError as error:
            say(f"The store keeps every run, but not the answer: {error}. It is worked out when it is read.")
            return
        with self._writer.transaction():
            self._writer.set_answer(stamp := (*self.stamp[:2], history.stopped), answer)
        self._answers = {stamp: answer}

    def add(self, task: Task, outcome: Outcome) -> None:
        self.finished.add(task, outcome)
        self._writer.add(task, outcome)

    def add_repeat(self, repeat: Repeat) -> None:
        super().add_repeat(repeat)
        self._writer.add_repeat(repeat)

    def history(self) -> History[State]:
        if not self._unsaved:
            with reading(self.path) as connection:
                if connection is not None:
                    self._catch_up(connection)
        return super().history()

    def history_so_far(self) -> History[State]:
        history = super().history_so_far()
        changes = [
            f"The model's {part} was changed after {count:,} runs, and those runs were kept on request."
            for part, name in _ACCEPTED.items()
            for count in self._header.get(name, [])
        ]
        if self._header.get("data_unsteady"):
            changes.append(
                "The model's data changed while runs were being made, so they may be of two models."
            )
        answer = self._answers.get((*self.stamp[:2], history.stopped))
        return attrs.evolve(
            history,
            notes=(*history.notes, *changes),
            store=str(self.study.store),
            answer=answer.archive if answer else None,
            remarks=answer.remarks if answer else self._remarks.get(self.stamp[:2], ()),
        )
