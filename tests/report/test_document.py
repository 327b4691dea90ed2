"""What follows from a document: every form, the parts that all studies share, and tables of numbers."""

import copy
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import simreg
from simreg.api.answer import StudyAnswer
from simreg.report.cells import Cell, number_cell
from simreg.report.document import Document, Form, Group, Pictures, Section, Table, Text, Verdict
from simreg.report.parts.study import study_document, usual_ending

REMARK = "These figures were worked out anew."


@pytest.fixture(scope="module")
def comparison():
    return simreg.compare(
        lambda m, rng: m + rng.normal(), {"old": {"m": 9.0}, "new": {"m": 5.0}}, progress=False
    )


def forms(answer, folder):
    page = answer.report(folder / "page.html").read_text(encoding="utf-8")
    return [" ".join(form.split()) for form in (str(answer), answer.details(), answer._repr_html_(), page)]


def tables(answer):
    """With every row."""
    document, found = answer._document(), []
    blocks = [
        *(block for each in document.contents(Form(whole=True)) for block in each.blocks),
        *document.details(),
    ]
    for block in blocks:
        blocks += block.blocks if isinstance(block, Group) else []
        found += [block] if isinstance(block, Table) else []
    return found


class Crossing(StudyAnswer):
    """A new kind of answer, on the runs of another."""

    def __init__(self, other):
        self.study, self.outcome = other.study, other.outcome

    def _data(self, settings):
        return {}

    def _describe(self):
        own = Document(
            title="Where it breaks",
            answer=lambda _: [
                Verdict("good", "FOUND", "It breaks once.", printed="It breaks once."),
                Table(["factor", "crossing"], [["load", number_cell(6.123456)]]),
                Pictures(list),
            ],
            sections=lambda _: [Section("Rules", "When it breaks", [Text("Only on the page.")])],
        )
        history = self.outcome.history
        return study_document(
            own, self.outcome, self.study.factors, self._origin, lambda _: usual_ending(history)
        )


def test_a_new_kind_gets_every_form_and_the_record_from_its_own_blocks(odd, tmp_path):
    *others, page = every = forms(Crossing(odd), tmp_path)
    order = [
        "Where it breaks",
        "It breaks once.",
        "6.123",
        f"It made {len(odd.runs):,} runs",
        odd.warnings[0][:12],
    ]
    assert all(sorted(order, key=form.index) == order for form in every)
    assert re.findall('<section id="(.*?)"', page) == ["answer", "rules", "diagnostics", "runs", "repeat"]
    assert f"{len(odd.failures)} runs failed" in page and page.count('class="kind"') == len(odd.decisions)
    assert not any("Only on the page." in form for form in others)


@pytest.mark.parametrize("kind", ["odd", "optimum", "comparison"])
def test_every_form_ends_with_the_remarks_and_says_them_once(kind, request, tmp_path, monkeypatch):
    monkeypatch.setattr("simreg.report.page.render.inline_svg", lambda plot: "")
    answer = copy.copy(request.getfixturevalue(kind))
    answer.remarks = (REMARK,)
    for form in forms(answer, tmp_path):
        assert form.count(REMARK) == 1
        assert re.sub(r"<script>.*</script>|<.*?>", "", form.split(REMARK)[1]).strip() == ""


@pytest.mark.parametrize("kind", ["odd", "plane", "optimum", "comparison"])
def test_whatever_a_table_shows_as_a_number_is_kept_as_one(kind, request):
    cells = [cell for table in tables(request.getfixturevalue(kind)) for row in table.rows for cell in row]
    figures = [(cell, found) for cell in cells if (found := re.match(r"[-+]?\d[\d,.e+-]*(%|$| )", str(cell)))]
    assert len(figures) > 10
    for cell, found in figures:
        assert isinstance(cell, Cell) or cell.endswith("%"), cell
        if isinstance(cell, Cell):
            shown, kept = (
                float(found[0].strip("% ").replace(",", "")),
                cell.low if cell.value is None else cell.value,
            )
            expected = (
                pytest.approx(100 * kept, abs=0.5)
                if found[1] == "%"
                else pytest.approx(kept, rel=0.05, abs=1e-3)
            )
            assert shown == expected


def test_a_change_keeps_its_interval_unrounded(comparison):
    change, row = tables(comparison)[0].rows[1][2], comparison.differences.iloc[0]
    assert (change.value, change.low, change.high) == (row.estimate, row.low, row.high)


def test_a_whole_form_has_the_rows_that_a_page_leaves_out():
    a = np.linspace(0, 1, 300)
    metamodel = simreg.fit(pd.DataFrame({"a": a, "y": a + np.sin(99 * a) / 99}), "y")
    assert [len(table.rows) for table in tables(metamodel) if table.header[0] == "point"] == [300, 300]


def test_several_metamodels_have_one_notebook_cell(table):
    runs = table(lambda t: t.a, {"a": [0, 1, 2]}).assign(z=lambda t: 2 * t.y)
    cell = simreg.fit(runs, ["y", "z"])._repr_html_()
    assert "How y and z depend on a" in cell and cell.count('class="verdict') == 2


def test_printing_imports_nothing_that_draws():
    script = """if True:
        import sys, simreg
        model, region = lambda a, rng: {"y": a + rng.normal() / 99, "z": a}, {"a": (0.0, 1.0)}
        for answer in (
            simreg.Campaign(model, region).run(budget=30),
            simreg.optimize(model, region, response="y", budget=30, search="local"),
            simreg.compare(model, {"p": {"a": 1}, "q": {"a": 2}}),
            simreg.fit({"a": [0, 1, 2], "y": [1, 2, 4]}, ["y"]),
        ):
            assert str(answer) and answer.details()
        assert not {"matplotlib", "jinja2"} & set(sys.modules)
    """
    subprocess.run([sys.executable, "-c", script], check=True)
