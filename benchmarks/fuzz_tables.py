"""Seeded fuzzing of the table readers. The only failure allowed is a SimregError; a warning is one too.

A trial writes a table in some tool's layout, damages its cells, lines or bytes, packs it in some way, and
reads it as `fit` does. `python benchmarks/fuzz_tables.py 20000` makes so many trials, and a second number is
the first seed. The tests make the first few hundred.
"""

import csv
import gzip
import io
import itertools
import json
import random
import sys
import tarfile
import tempfile
import time
import traceback
import warnings
import zipfile
from collections import Counter
from pathlib import Path

import numpy as np
import xlsxwriter

from simreg import SimregError
from simreg.api.samples import read_samples
from simreg.tables.roles.layout import Layout

Rows = list[list[str]]
Files = dict[str, bytes]

CELLS = [
    *["", " ", "NA", "nan", "inf", "-inf", "1e999", "1e308", "-1e308", "1e-320", "0", "-1", "1,5", "1.234,5"],
    *["9" * 30, "5%", "true", "Mean", "Total", "x", "y", "a", "[1 2]", "10ms", '"', "'", "\0", "é", "\uff12"],
    *["run", "seed", "step", "time", "name", "value", "module", "file", "status", "failed", "AgentID"],
    *["scenario", "policy", "[step]", "[run number]", "[reporter]", "(mean) y", "[Q].Time", "2024-01-01"],
]
ARGUMENTS = [{}] * 6 + [{"rows": how} for how in ("last", "mean", "sum", "runs")] + [{"replicate": "rep"}]
# The header, how many rows a run has, and each row. k counts a run's rows, and z is a second output.
LAYOUTS = [
    ("a,b,rep,y,z", 1, "{a},{b},{rep},{y},{z}"),
    ("scenario,policy,a,z,y", 1, "{a},{rep},{a},{z},{y}"),
    ("a,b,seed,time,y", 11, "{a},{b},{rep},{k},{y}"),
    ("run,a,b,n,y", 3, "{run},{a},{b},{k},{y}"),
    ("RunId,iteration,Step,a,b,y,z", 3, "{run},{rep},{k},{a},{b},{y},{z}"),
    ("RunId,iteration,Step,a,b,y,AgentID,z", 3, "{run},{rep},9,{a},{b},{run},{k},{z}"),
    ("[run number],a,b,[step],y", 3, "{run},{a},{b},{k},{y}"),
    ("a,rep,[step],(mean) y,y", 3, "{a},{rep},{k},{y},{z}"),
    ("[reporter],[run number],a,[step],[0],[1]", 2, "y,{run},{a},{k},{y},{z}"),
    ("Scenario,Replication,a,y,,[Q].Time,", 1, "{a},{rep},{a},{y},,{z},"),
    ("run,repetition,a,module,name,value", 2, "r{run},{rep},{a}ms,net,{metric},{y}"),
    ("run,type,module,name,attrname,attrvalue,value", 2, "r{run},{kind},net,y,a,{a},{y}"),
]


def table(rng: random.Random) -> Rows:
    header, height, line = rng.choice(LAYOUTS)
    rows = [header.split(",")]
    for run, (a, b, rep) in enumerate(itertools.product([1, 2, 3], ["p", "q"], [1, 2])):
        for k in range(height):
            y, z = round(a + rng.random(), 3), rng.randrange(4)
            words = {"metric": "yz"[k % 2], "kind": ("itervar", "scalar")[k % 2]}
            rows.append(line.format(a=a, b=b, rep=rep, run=run, k=k, y=y, z=z, **words).split(","))
    return rows


def spreadsheet(rng: random.Random) -> Rows:
    runs = [str(run) for run in range(1, 7)]
    values = [["", *(str(rng.random()) for _ in runs)] for _ in range(2)]
    return [
        ["[run number]", *runs],
        ["a", *"112233"],
        ["[steps]", *"222222"],
        ["[all run data]", *"y" * 6],
        *values,
    ]


def scalars(rng: random.Random) -> Rows:
    rows = [["version", "3"]]
    for run in range(6):
        rows += [["run", f"r{run}"], ["attr", "repetition", str(run % 2)], ["itervar", "a", f"{run // 2}s"]]
        rows += [["scalar", "net", "y", str(rng.random())], ["statistic", "net", "z"], ["field", "mean", "1"]]
    return rows


def damaged_rows(rows: Rows, rng: random.Random) -> Rows:
    for _ in range(rng.randrange(4)):
        i = rng.choice([0, rng.randrange(len(rows)), rng.randrange(len(rows))])
        j, cell = rng.randrange(len(rows[i]) or 1), rng.choice(CELLS)
        match rng.randrange(10):
            case 0 | 1 | 2:
                rows[i][j : j + 1] = [cell]
            case 3:
                rows = [rows[0], *([*row[:j], cell, *row[j + 1 :]] for row in rows[1:])]
            case 4:
                rows = [row[:j] + row[j + 1 :] for row in rows]
            case 5:
                rows = rows[: rng.randrange(len(rows)) + 1]
            case 6:
                rows += [list(row) for row in rows[i:]]
            case 7:
                rows[1:] = rng.sample(rows[1:], len(rows) - 1)
            case 8:
                rows = [[row[j] if j < len(row) else cell, *row] for row in rows]
            case 9:
                rows.insert(i, [rng.choice([each, "", cell]) for each in rows[i]])
    return rows


def damaged_bytes(content: bytes, rng: random.Random) -> bytes:
    if rng.random() < 0.85:
        return content
    at = rng.randrange(len(content) + 1)
    return content[:at] + rng.randbytes(rng.randrange(4)) + content[at + rng.choice([0, 1, 9, 10**6]) :]


def delimited(rows: Rows, separator: str = ",") -> bytes:
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows(rows)
    return text.getvalue().encode()


def zipped(files: Files) -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, held in files.items():
            archive.writestr(zipfile.ZipInfo(name), held)
    return content.getvalue()


def tarred(files: Files) -> bytes:
    content = io.BytesIO()
    with tarfile.open(fileobj=content, mode="w") as archive:
        for name, held in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(held)
            archive.addfile(member, io.BytesIO(held))
    return content.getvalue()


def workbook(rows: Rows, rng: random.Random) -> bytes:
    if rng.random() < 0.5:
        cell = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
        repeats = [f' table:number-rows-repeated="{n}"' for n in (0, 3, -1, 10**9)] + [""] * 99
        body = "".join(
            f"<table:table-row{rng.choice(repeats)}>{''.join(map(cell.format, row))}</table:table-row>"
            for row in rows
        )
        members = {
            "mimetype": b"application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": b"<manifest:manifest/>",
            "content.xml": f'<table:table table:name="runs">{body}</table:table>'.encode(),
        }
    else:
        content = io.BytesIO()
        with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
            sheet = book.add_worksheet()
            for i, row in enumerate(rows):
                sheet.write_row(i, 0, row)
        with zipfile.ZipFile(content) as archive:
            # Its properties hold the time of writing.
            members = {name: archive.read(name) for name in archive.namelist() if "docProps" not in name}
    return zipped(
        {
            name: damaged_bytes(held, rng) if name.endswith(("content.xml", "sheet1.xml")) else held
            for name, held in members.items()
        }
    )


def ema_results(rng: random.Random) -> Files:
    experiments = [["a", "scenario", "policy"], *([str(rng.random()), str(i), "None"] for i in range(8))]
    width = rng.choice([1, 3])
    values = delimited(damaged_rows([[str(rng.random()) for _ in range(width)] for _ in range(8)], rng))
    array = io.BytesIO()
    np.save(array, np.arange(8.0 * 2 * width).reshape(8, 2, width))
    kind, name = rng.choice(["ScalarOutcome", "TimeSeriesOutcome"]), rng.choice(["y.csv", "y.npy"])
    listed = rng.choice(
        [
            {"metadata.json": json.dumps({"outcomes": [[kind, "y", name]]}).encode()},
            {"outcomes metadata.csv": b"y,(8,)\n" + rng.choice([b"", b"TIME,(8, 3)\n"])},
        ]
    )
    return {
        "experiments.csv": delimited(damaged_rows(experiments, rng)),
        "y.csv": values,
        "y.npy": array.getvalue(),
        **listed,
    }


def one_file(rng: random.Random) -> Files:
    if rng.random() < 0.08:
        return {"runs.sca": "\n".join(map(" ".join, damaged_rows(scalars(rng), rng))).encode()}
    rows = damaged_rows(spreadsheet(rng) if rng.random() < 0.05 else table(rng), rng)
    match rng.randrange(12):
        case 0:
            return {"runs.xlsx": workbook(rows, rng)}
        case 1:
            return {
                "runs.json": json.dumps([dict(zip(rows[0], row, strict=False)) for row in rows[1:]]).encode()
            }
        case 2:
            return {"runs.csv": delimited([[line] for line in delimited(rows).decode().split("\r\n")])}
    return {"runs.csv": delimited(rows, rng.choice(",,,,;\t\t| "))}


def write(folder: Path, rng: random.Random) -> Path:
    """One input, and the path to read."""
    if rng.random() < 0.08:
        files = ema_results(rng)
    elif rng.random() < 0.15:
        files = {f"{i}{name}": held for i in range(2) for name, held in one_file(rng).items()}
    else:
        files = one_file(rng)
    files = {name: damaged_bytes(held, rng) for name, held in files.items()}
    if rng.random() < 0.15:
        packed = rng.choice([zipped, tarred, lambda files: gzip.compress(tarred(files), mtime=0)])(files)
        files = {"runs.tar": damaged_bytes(packed, rng)}
    for name, held in files.items():
        (folder / name).write_bytes(held)
    return folder if len(files) > 1 else folder / next(iter(files))


def trial(seed: int) -> str:
    """Whether the input was read or refused. Anything else is raised."""
    rng = random.Random(seed)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="error"):
        path = write(Path(folder), rng)
        responses = rng.choice([["y"]] * 8 + [["y", "z"], ["value"]])
        factors = rng.choice([None, None, None, ["a"], ["a", "b"]])
        layout = Layout(**rng.choice(ARGUMENTS))
        try:
            read_samples(path, responses, factors, "linear", layout, common=rng.random() < 0.1)
        except SimregError:
            return "refused"
    return "read"


def main(count: int = 20_000, first: int = 0) -> None:
    outcomes, faults, slowest = Counter[str](), {}, 0.0
    for seed in range(first, first + count):
        started = time.process_time()
        try:
            outcomes[trial(seed)] += 1
        except KeyboardInterrupt:
            raise
        except BaseException as error:  # A panic in the workbook reader is no Exception.
            outcomes["failed"] += 1
            frames = [each for each in traceback.extract_tb(error.__traceback__) if "simreg" in each.filename]
            faults.setdefault(f"{Path(frames[-1].filename).name}:{frames[-1].lineno}", (seed, error))
        slowest = max(slowest, time.process_time() - started)
    print(f"{count:,} trials: {dict(outcomes)}. The slowest took {slowest:.2f} s.")
    for place, (seed, error) in faults.items():
        print(f"seed {seed}, {place}: {error!r:.200}")
    sys.exit(bool(faults))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
