import codecs
import gzip
import json
import unicodedata
import zipfile

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

from simreg import SimregError
from simreg.tables import grid
from simreg.tables.columns import numbers
from simreg.tables.reading import as_table, read_table

CLEAN = pd.DataFrame(
    {
        "rate": [0.4, 0.55, 0.7, 0.7],
        "size": [1000, 1500, 1000, 12500],
        "rule": ["fifo", "priorité", "fifo", "priorité"],
        "wait": [1136.5, -2.25, 3.0, 1400.125],
    }
)
CSV = CLEAN.to_csv(index=False, lineterminator="\n")
HEADER, BODY = CSV.split("\n", 1)
EUROPEAN = CLEAN.to_csv(index=False, sep=";", decimal=",")

SAVED = {
    "bom": codecs.BOM_UTF8 + CSV.encode(),
    "utf-16": CSV.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CSV.encode("utf-16-le"),
    "utf-32": CSV.encode("utf-32"),
    "cp1252": CSV.encode("cp1252"),
    "gzip": gzip.compress(CSV.encode(), mtime=0),
    "decomposed accents": unicodedata.normalize("NFD", CSV),
    "windows line ends": CSV.replace("\n", "\r\n"),
    "mac line ends": CSV.replace("\n", "\r"),
    "semicolons": CSV.replace(",", ";"),
    "decimal commas": EUROPEAN,
    "decimal commas in quotes": CLEAN.to_csv(index=False, decimal=","),
    "thousands points": EUROPEAN.replace("1000", "1.000").replace("1500", "1.500").replace("1136", "1.136"),
    "thousands spaces": EUROPEAN.replace("12500", "12\u00a0500"),
    "thousands commas": CSV.replace("1000", '"1,000"').replace("12500", '"12,500"'),
    "currency": CSV.replace("1136.5", '"$1,136.50"').replace("-2.25", "-$2.25"),
    "minus sign": CSV.replace("-", "\u2212"),
    "percent": CSV.replace("0.4,", "40%,").replace("0.55,", "55%,").replace("0.7,", "70 %,"),
    "declared separator": "sep=:\n" + CSV.replace(",", ":"),
    "spaces after commas": CSV.replace(",", ", "),
    "all quoted": CLEAN.to_csv(index=False, quoting=1),
    "trailing separators": CSV.replace("\n", ",\n") + ",,,,\n",
    "title": "Queue study, 2 servers\n\n" + CSV,
    "padded title": "Queue study,,,\n,,,\n" + CSV,
    "preamble": "Model,queue\nSeed,12345\nLength,100\n" + CSV,
    "comments": f"# exported today\n{HEADER}\n# first batch\n{BODY}# end\n",
    "group names": "inputs,inputs,inputs,outputs\n" + CSV,
    "units": f"{HEADER}\n1/min,items,,[min]\n{BODY}",
    "blank rows": CSV.replace("\n", "\n\n  \n"),
    "total": CSV + "Total,,,2537.375\n",
    "statistics and a remark": CSV + "\nMean,4000,,634\nSt. dev.,5,,7\nExported by the model\n",
    "joined files": "\n".join([*CSV.split("\n")[:3], HEADER, *CSV.split("\n")[3:]]),
    "code fence": f"```csv\n{CSV}```\n",
    "markdown": "".join(f"| {line} |\n" for line in [HEADER, "---,---,---,--:", *BODY.split()]).replace(
        ",", " | "
    ),
    "single spaces": CSV.replace(",", " "),
    "header as a comment": "# " + CSV,
    "header as a comment, with spaces": "# " + CSV.replace(",", " "),
    "aligned with tabs": CSV.replace(",", "\t").replace("fifo", "fifo\t").replace("rule", "rule\t"),
    "aligned": CLEAN.to_string(index=False),
    "aligned with a title": "Results of 4 runs\n=====\n" + CLEAN.to_string(index=False),
    "aligned with decimal commas": CLEAN.to_string(index=False, decimal=","),
    **{f"json {way}": CLEAN.to_json(orient=way) for way in ("records", "columns", "index", "split")},
    "json table": CLEAN.to_json(orient="table", index=False),
    "json lines": CLEAN.to_json(orient="records", lines=True),
    "json lists": json.dumps(CLEAN.to_dict("list")),
    "json rows": json.dumps([list(CLEAN), *CLEAN.to_numpy().tolist()]),
    "json in a wrapper": json.dumps({"model": "queue", "runs": CLEAN.astype(str).to_dict("records")}),
    "json nested": json.dumps(
        [
            {"in": dict(list(row.items())[:3]), "out": {"wait": row["wait"]}}
            for row in CLEAN.to_dict("records")
        ]
    ),
}


@pytest.fixture
def read(tmp_path):
    def read(content, wanted=()):
        path = tmp_path / "runs.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, wanted)

    return read


def write_workbook(path, sheets, corner=(0, 0)):
    with xlsxwriter.Workbook(path) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for i, row in enumerate(rows):
                sheet.write_row(corner[0] + i, corner[1], row)
    return path


ROWS = [list(CLEAN), *CLEAN.to_numpy().tolist()]


@pytest.mark.parametrize("wanted", [(), ["WAIT"]])
@pytest.mark.parametrize("way", SAVED)
def test_a_file_as_people_save_it_gives_the_clean_table(read, way, wanted):
    pd.testing.assert_frame_equal(read(SAVED[way], wanted).frame, CLEAN, check_exact=True)


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.to_csv(),
        CLEAN.to_string(),
        CLEAN.to_csv(index_label=False),
        CLEAN.to_csv(index_label=False, sep=" ", quoting=2),
    ],
)
def test_an_index_without_a_name_does_not_shift_the_columns(read, text):
    frame = read(text).frame
    assert frame["Unnamed: 0"].tolist() == [0, 1, 2, 3]
    pd.testing.assert_frame_equal(frame.iloc[:, 1:], CLEAN)


def test_aligned_text_may_have_spaces_in_names_and_blank_cells(read):
    frame = CLEAN.rename(columns={"rate": "arrival rate", "wait": "mean wait"}).assign(rule=["a b", "c"] * 2)
    frame.loc[1, "size"] = np.nan
    pd.testing.assert_frame_equal(read(frame.to_string(index=False, na_rep="")).frame, frame)


def test_a_header_on_several_rows_is_joined(read):
    summary = CLEAN.groupby(["rule"])[["wait"]].agg(["mean", "count"])
    table = read(summary.to_csv(), ["mean"])
    assert table.frame.to_dict("list") == {
        "rule": ["fifo", "priorité"],
        "mean": [569.75, 698.9375],
        "count": [2, 2],
    }


def test_replicate_numbers_may_be_the_names(read):
    assert read("rule,1,2\nfifo,3.5,4\nspt,2,2.5\n", ["1", "2"]).names == ["rule", "1", "2"]
    assert read("rate,1,2\n0.4,3.5,4\n0.7,2,2.5\n").names == ["rate", "1", "2"]


def test_a_level_that_sounds_like_a_statistic_is_no_total_row(read):
    assert read("rule,wait\nmin,1\nmid,2\nmax,3\n").frame["rule"].tolist() == ["min", "mid", "max"]
    assert read("rule,wait\ntotal,1\nnone,2\ntotal,3\n").frame["wait"].tolist() == [1, 2, 3]


@pytest.mark.parametrize("way", ["units", "total", "joined files", "cp1252", "percent"])
def test_what_is_skipped_or_assumed_is_noted(read, way):
    expected = {
        "units": "row 2 ('1/min')",
        "total": "row 6 ('Total')",
        "joined files": "row 4",
        "percent": "0.05",
    }
    assert expected.get(way, way) in read(SAVED[way]).notes[0]


@pytest.mark.parametrize(
    ("level", "encoding"),
    [
        ("очередь с приоритетом", "cp1251"),
        ("先进先出规则", "gbk"),
        ("先入れ先出し", "cp932"),
        ("선입선출 규칙", "cp949"),
        ("先進先出規則", "cp950"),
    ],
)
def test_other_code_pages_are_recognised(read, level, encoding):
    assert read(CSV.replace("priorité", level).encode(encoding)).frame["rule"][1] == level


@pytest.mark.parametrize(
    ("name", "encoding"), [("čekání", "cp1250"), ("Durée", "mac_roman"), ("待ち", "cp932")]
)
def test_a_wanted_name_reveals_the_code_page(read, name, encoding):
    assert read(f"a,{name}\n1,2\n".encode(encoding), [name]).names == ["a", name]


@pytest.mark.parametrize("word", ["", "NA", "n/a", "NaN", "null", "#DIV/0!", "-", "."])
def test_the_usual_marks_of_a_missing_number_are_missing(read, word):
    np.testing.assert_array_equal(
        read(CSV.replace("-2.25", word)).frame["wait"], [1136.5, np.nan, 3, 1400.125]
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "Title\n\n" + CSV.replace("0.55", "about 0.55"),
            r"row 5, column 'rate': 'about 0.55' is not a number",
        ),
        (CSV.replace("0.4,", "oops,"), r"row 2, column 'rate': 'oops'"),
        (
            'rate,y\n"1,250",3\n"2,500",4\n',
            r"row 2, column 'rate': '1,250' may have a decimal comma or a thousands",
        ),
        ("rate;y\n0.4;1\n0,5;2\n0.7;3\n", r"row 3, column 'rate': '0,5' has another decimal mark"),
        (
            "rate,y\n40%,1\n55,2\n70%,3\n",
            r"row 3, column 'rate': '55' is in a column with and without percent",
        ),
    ],
)
def test_a_doubtful_cell_is_named_once_its_column_is_used(read, text, message):
    table = read(text)
    with pytest.raises(SimregError, match=message):
        table.settle("rate")


def test_three_decimals_are_not_taken_for_thousands(read):
    assert read("a;y\n1;39.863\n2;41.176\n").frame["y"].tolist() == [39.863, 41.176]
    assert read("a;y\n1;39,863\n2;41,176\n").frame["y"].tolist() == [39.863, 41.176]


def test_numbers_keep_every_digit(read):
    values = np.random.default_rng(0).lognormal(0, 20, 200)
    for decimal in ".,":
        text = pd.DataFrame({"a": 1, "y": values}).to_csv(index=False, sep=";", decimal=decimal)
        np.testing.assert_array_equal(read(text).frame["y"], values)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (HEADER, "no rows of data"),
        ("1,2\n3,4\n", "no header"),
        ("[]", "no rows of data"),
        (np.random.default_rng(0).bytes(2000), "neither text nor a workbook"),
        (b"PK\x03\x04 cut short", "not a workbook that can be read"),
        (b"\xd0\xcf\x11\xe0 cut short", "not a workbook that can be read"),
        (b"\x1f\x8b cut short", "cannot be read"),
        (b"PAR1....", "Parquet"),
        ("<html><table>", "web page"),
        (gzip.compress(b"\x80\x04\x95 and so on", mtime=0), "Python pickle"),
        ("to go\nend\n@#$#@#$#@\n1\n", "NetLogo model"),
        ('"export-plots data (NetLogo 6.4.0)"\n', "one run's world or plots"),
        ("Simulation\tSoftwareName\tJaamSim\t-\n", "JaamSim report"),
        ("version 3\nrun a\nvector 0 net delay ETV\n0 1 2 3\n", "vectors, and no scalars"),
        ("rate,wait\n0,4,1,5\n0,7,2,5\n", r"row 2, column 3: '1' lies beyond the 2 columns"),
        (CSV.replace("fifo", '"fifo', 1), "row 2: a cell runs on"),
        ('[{"a": 1},\n {"a": 2,}]', r"line 2, column \d+: the JSON cannot be read"),
        ('{"a": [1, 2], "y": [1]}', "'a' has 2 and 'y' has 1"),
        ("[" * 100_000, "nested too deeply"),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_a_file_that_is_no_table_is_refused_with_the_cause(read, content, message):
    with pytest.raises(SimregError, match=message):
        read(content)


def test_an_empty_folder_and_a_misspelt_name_are_explained(tmp_path):
    with pytest.raises(SimregError, match="is a folder with no table"):
        read_table(tmp_path)
    (tmp_path / "runs.csv").write_text(CSV, encoding="utf-8")
    with pytest.raises(SimregError, match=r"Did you mean 'runs\.csv'"):
        read_table(tmp_path / "run.csv")


def test_names_match_in_any_case_and_without_their_unit(read):
    table = read("Arrival Rate,a,A,Wait (min),y,y\n1,2,3,4,5,6\n")
    assert [table.find(name) for name in ("arrival_rate", "a", "A", "wait")] == table.names[:4]
    with pytest.raises(SimregError, match=r"'y \(1\)' and 'y \(2\)'"):
        table.find("y")


def test_a_workbook_may_have_titles_margins_and_numbers_as_text(tmp_path):
    rows = [["Queue study"], [], *([str(cell) for cell in row] for row in ROWS)]
    table = read_table(write_workbook(tmp_path / "a.xlsx", {"runs": rows}, corner=(2, 1)))
    pd.testing.assert_frame_equal(table.frame, CLEAN)
    assert table.cell(0, "wait") == "a.xlsx, row 6, column 'wait'"


def test_the_sheet_is_chosen_by_its_columns_or_by_name(tmp_path):
    other = [["a", "b"], *[[1, 2]] * 20]
    path = write_workbook(
        tmp_path / "a.xlsx", {"notes": [["Read me"]], "other": other, "May": ROWS, "June": ROWS[:3]}
    )
    first = read_table(path, ["wait"])
    assert len(first.frame) == 4 and "'May' is read, not 'June'" in first.notes[0]
    assert len(read_table(f"{path}#june").frame) == 2
    with pytest.raises(SimregError, match="Did you mean 'June'"):
        read_table(f"{path}#Jun")


def test_a_cell_merged_downwards_fills_its_rows(tmp_path):
    frame = CLEAN.sort_values("rule", ignore_index=True)[["rule", "size", "wait"]]
    frame.set_index(["rule", "size"]).to_excel(tmp_path / "a.xlsx", engine="xlsxwriter")
    pd.testing.assert_frame_equal(read_table(tmp_path / "a.xlsx").frame, frame)


def test_an_open_document_sheet_is_read(tmp_path):
    def cell(value):
        kind = 'string"' if isinstance(value, str) else f'float" office:value="{value}"'
        return f'<table:table-cell office:value-type="{kind}><text:p>{value}</text:p></table:table-cell>'

    rows = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in ROWS)
    with zipfile.ZipFile(tmp_path / "a.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="runs">{rows}</table:table>')
    pd.testing.assert_frame_equal(read_table(tmp_path / "a.ods").frame, CLEAN)


def test_a_cell_in_a_sheets_far_corner_is_refused_before_it_takes_the_memory(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "a")
        sheet.write("XFD1048576", 1)
    with pytest.raises(SimregError, match="1,048,576 rows by 16,384 columns"):
        read_table(tmp_path / "a.xlsx")


def test_the_size_limit_holds_for_what_a_file_unpacks_to(read, tmp_path, monkeypatch):
    monkeypatch.setattr(grid, "MOST_BYTES", 1_000_000)
    large = b"1,2\n" * 300_000
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", large)
    for content in (large, gzip.compress(large), (tmp_path / "a.xlsx").read_bytes()):
        with pytest.raises(SimregError, match="more than 1 MB"):
            read(content)


@pytest.mark.parametrize(
    "data",
    [
        CLEAN.to_dict("list"),
        CLEAN.to_dict("records"),
        CLEAN.to_dict("series"),
        CLEAN.to_dict(),
        CLEAN.to_records(index=False),
        CLEAN.astype(str),
        CLEAN.astype(object),
        CLEAN.set_index(["rate", "size"]),
        CLEAN.set_index(["rate", "size", "rule"])["wait"],
    ],
)
def test_tables_in_memory_come_in_many_shapes(data):
    assert as_table(data).frame.to_dict("list") == CLEAN.to_dict("list")


def test_a_dataframes_rows_are_named_by_its_index():
    table = as_table(pd.DataFrame({"y": [1.0, np.inf]}, index=["first", "second"]))
    with pytest.raises(SimregError, match="row second, column 'y': the value is infinite"):
        numbers(table, "y")
