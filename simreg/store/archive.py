"""A web of records, with their arrays and their kept figures, as the bytes of one zip file.

`records.json` has each record once, and `arrays.bin` each array's numbers, little-endian. The zip's comment
is the SHA-256 of all the bytes before it. As with the codec, reading runs only the records' constructors.
"""

from __future__ import annotations

import contextlib
import hashlib
import inspect
import io
import json
import math
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np

from simreg.kept import kept
from simreg.store.codec import Codec, Codecs, checked, hints, memory_order

# Unpacked. SQLite holds no larger value, and a Kriging surface on the most points takes a fifth of it.
MOST_BYTES = 10**9
_RECORDS, _ARRAYS = "records.json", "arrays.bin"
# The name of the first member lies within so many bytes.
START = 64
_SEAL = 2 * hashlib.sha256().digest_size
_DTYPES = {"f": "<f8", "i": "<i8", "u": "<u8", "b": "|b1"}

Figures: TypeAlias = Mapping[type, Sequence[kept[Any]]]
"""By the type of a record, the kept functions of it. Its kept properties need no naming."""
StandIns: TypeAlias = Mapping[type, Callable[[Any], Any]]
"""By the type of a record, what gives the record to write in its place."""


class DamagedError(ValueError):
    """The bytes are not those that were written."""


def _family(record: type) -> Iterator[type]:
    yield record
    children: list[type] = record.__subclasses__()
    for child in children:
        yield from _family(child)


class _Web(Codecs):
    """A record is written as its number among the `records`, or as its name if it is one of the `given`."""

    def __init__(self, given: Mapping[str, Any], figures: Figures, stand_ins: StandIns) -> None:
        super().__init__()
        self.records: list[Any] = []
        self.arrays = bytearray()
        self._figures, self._stand_ins = figures, stand_ins
        # Each value is held beside its reference, so that its id cannot pass to another.
        self._written: dict[int, tuple[Any, str | int]] = {id(v): (v, name) for name, v in given.items()}
        self._read: dict[str | int, Any] = dict(given.items())
        self._offsets: dict[bytes, int] = {}
        self._layouts: dict[type, tuple[Codec, dict[str, kept[Any]]]] = {}

    def array(self, dtype: Any) -> Codec:
        return Codec(self._write_array, self._read_array)

    def _write_array(self, array: Any) -> list[Any]:
        kind, order = array.dtype.kind, memory_order(array)
        data = array.astype(_DTYPES[kind], copy=False).tobytes(order)
        if (digest := hashlib.sha256(data).digest()) not in self._offsets:
            self._offsets[digest] = len(self.arrays)
            self.arrays += data
        return [kind, array.shape, order, self._offsets[digest]]

    def _read_array(self, plain: Any) -> Any:
        kind, shape, order, offset = plain
        values = np.frombuffer(self.arrays, _DTYPES[kind], math.prod(shape), offset)
        return values.astype(values.dtype.newbyteorder("=")).reshape(shape, order=order)

    def record(self, record: Any, arguments: tuple[Any, ...] = ()) -> Codec:
        return self.one_of([record])

    def one_of(self, members: Sequence[Any]) -> Codec:
        if not all(map(attrs.has, members)):
            return self.of(Any)
        return Codec(
            lambda value: self._write_record(value, members), lambda at: self._read_record(at, members)
        )

    def _layout(self, record: type) -> tuple[Codec, dict[str, kept[Any]]]:
        """The codec of its fields, and its kept figures."""
        if record not in self._layouts:
            own = [each for _, each in inspect.getmembers(record) if isinstance(each, kept)]
            own += [each for base in record.__mro__ for each in self._figures.get(base, ())]
            self._layouts[record] = super().record(record), {each.name: each for each in own}
        return self._layouts[record]

    def _write_record(self, value: Any, members: Sequence[type]) -> str | int:
        if id(value) not in self._written:
            self._written[id(value)] = value, len(self.records)
            row: dict[str, Any] = {}
            self.records.append(row)
            held = self._stand_ins.get(type(value), lambda same: same)(value)
            fields, figures = self._layout(type(checked(held, *members)))
            if list(members) != [type(held)] or len(set(_family(type(held)))) > 1:
                row["is"] = type(held).__name__
            row["fields"] = fields.write(held)
            for name, figure in figures.items():
                # A figure that these runs do not allow raises its error again when someone asks for it.
                with contextlib.suppress(Exception):
                    figure(value)
                if name in vars(value):
                    row.setdefault("kept", {})[name] = self._of_figure(figure).write(figure(value))
        return self._written[id(value)][1]

    def _read_record(self, at: Any, members: Sequence[type]) -> Any:
        if at not in self._read:
            row = self.records[checked(at, int)]
            named = {each.__name__: each for member in members for each in _family(member)}
            fields, figures = self._layout(named[row["is"]] if "is" in row else members[0])
            self._read[at] = value = fields.read(row["fields"])
            for name, plain in row.get("kept", {}).items():
                if name in figures:
                    vars(value)[name] = self._of_figure(figures[name]).read(plain)
        return checked(self._read[at], *members)

    def _of_figure(self, figure: kept[Any]) -> Codec:
        return self.of(hints(figure.find)["return"])


def pack(value: Any, *, given: Mapping[str, Any], figures: Figures, stand_ins: StandIns) -> bytes:
    """A record and all that it holds, but for the `given` records, which its reader will have."""
    web = _Web(given, figures, stand_ins)
    web.of(type(value)).write(value)
    text = json.dumps(web.records, allow_nan=False, separators=(",", ":"))
    if len(text) + len(web.arrays) > MOST_BYTES:
        raise OverflowError(f"it takes more than {MOST_BYTES:,} bytes")
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.comment = bytes(_SEAL)
        for name, data in ((_RECORDS, text), (_ARRAYS, web.arrays)):
            # A ZipInfo bears no time, so the same answer gives the same bytes.
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED, compresslevel=1)
    body = buffer.getvalue()[:-_SEAL]
    return body + _seal(body)


def _seal(body: bytes) -> bytes:
    return hashlib.sha256(body).hexdigest().encode()


def is_intact(data: bytes) -> bool:
    return isinstance(data, bytes) and data[-_SEAL:] == _seal(data[:-_SEAL])


def looks_packed(start: bytes) -> bool:
    """Whether a file's first `START` bytes are those of an archive, and not of another zip file."""
    return start.startswith(b"PK\x03\x04") and _RECORDS.encode() in start


@contextlib.contextmanager
def _opened(data: bytes) -> Iterator[zipfile.ZipFile]:
    if not is_intact(data):
        raise DamagedError("its checksum does not match")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(each.file_size for each in archive.infolist()) > MOST_BYTES:
                raise ValueError(f"it unpacks to more than {MOST_BYTES:,} bytes")
            yield archive
    except (
        *(ValueError, LookupError, TypeError, AttributeError, OverflowError, RuntimeError),
        *(zipfile.BadZipFile, zlib.error, EOFError),
    ) as error:
        raise DamagedError(str(error)) from None


def first_fields(data: bytes) -> dict[str, Any]:
    """The fields of the packed record as they are written, to see whether the rest can be read."""
    with _opened(data) as archive:
        return dict(json.loads(archive.read(_RECORDS))[0]["fields"])


def unpack(data: bytes, record: type, *, given: Mapping[str, Any], figures: Figures) -> Any:
    with _opened(data) as archive:
        web = _Web(given, figures, {})
        web.records, web.arrays = json.loads(archive.read(_RECORDS)), bytearray(archive.read(_ARRAYS))
        return web.of(record).read(0)
