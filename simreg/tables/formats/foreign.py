"""Files that hold no table of runs that can be read here, each called what it is."""

from __future__ import annotations

import re

from simreg.errors import SimregError
from simreg.tables.decoding import PROBED_BYTES

_SAVE = "Save the table as CSV or xlsx"
_BINARY = {
    rb"PAR1": "a Parquet file. Pass the DataFrame from pandas.read_parquet, or save it as CSV",
    rb"ARROW1|FEA1": "a Feather file. Pass the DataFrame from pandas.read_feather, or save it as CSV",
    rb"SQLite format 3": (
        "a SQLite database. If it is a stored study, use `simreg report`. If it holds OMNeT++ results, "
        "export them as CSV with opp_scavetool"
    ),
    rb"%PDF": f"a PDF. {_SAVE}",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": f"a picture. {_SAVE}",
    rb"\x80[\x02-\x05]": "a Python pickle, which could run code if it were opened. Pass its DataFrame",
    rb"\x93NUMPY": f"a NumPy array, whose columns have no names. {_SAVE}",
    rb"\x89HDF|CDF[\x01\x02\x05]": f"an HDF5 or NetCDF file. {_SAVE}",
    rb"MATLAB \d": "a MATLAB data file. Save the table with writetable",
    rb"RD[AX]\d\n|X\n\0\0\0": "an R data file. Save the table with write.csv",
    rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd": "a 7z, RAR or Zstandard archive. Unpack it first",
    rb"(?s).{257}ustar[\0 ]": "an archive inside an archive. Unpack the outer one first",
}
_BEHAVIORSPACE = "Run an experiment in BehaviorSpace, and give its table"
_RUN_OUTPUTS = "List inputs and outputs in the Simulation's RunOutputList, and give the .dat file"
_TEXT = {
    r"(?m)^@#\$#@#\$#@|<model [^>]{0,99}NetLogo": f"a NetLogo model, not its results. {_BEHAVIORSPACE}",
    r'\A"?export-\w+ data \(NetLogo': f"NetLogo's export of one run's world or plots. {_BEHAVIORSPACE}",
    r"(?i)\A\s*<(?:\?xml|!doctype|html|table)": (
        "a web page or XML. Open it in a spreadsheet, and save it as CSV or xlsx"
    ),
    r"(?m)^Simulation\tSoftwareName\t": f"a JaamSim report, which has no row for each run. {_RUN_OUTPUTS}",
    r"(?m)^(?:RecordEdits\s*$|Define \w+ \{ )": f"a JaamSim model, not its results. {_RUN_OUTPUTS}",
    r"(?m)^\[(?:General|Config \w+)\]\s*^network ?=": (
        "an OMNeT++ configuration, not its results. Give the folder of .sca files"
    ),
    r"(?m)^(?:from [\w.]+ import [\w*(]|import [\w.]+(?: as \w+)?\r?$|def \w+\(.{0,200}\):\r?$)": (
        "Python source, not a table of runs. To experiment on a function in it, use `simreg run`"
    ),
}


def refuse_binary(content: bytes, source: str) -> None:
    for pattern, what in _BINARY.items():
        if re.match(pattern, content):
            raise SimregError(f"{source} is {what}.")


def refuse_text(text: str, source: str) -> None:
    for pattern, what in _TEXT.items():
        if re.search(pattern, text[:PROBED_BYTES]):
            raise SimregError(f"{source} is {what}.")
