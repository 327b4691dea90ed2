"""A text file's bytes -> its text."""

from __future__ import annotations

import codecs
import re
from collections.abc import Sequence

from simreg.errors import SimregError

# The longer marks come first, because UTF-32's starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What Windows saves in, in Chinese, Japanese, Korean, Cyrillic, Greek, Hebrew and Arabic. Chinese is valid in
# the next two as well, but then shows as half-width kana, or as letters that are not Hangul.
_CODE_PAGES = {
    "gbk": None,
    "cp932": "[\uff61-\uff9f]",
    "cp949": r"[^\W\x00-\x7f\uac00-\ud7a3]",
    **dict.fromkeys(["cp950", "cp1251", "cp1253", "cp1255", "cp1256"]),
}
_WESTERN = "cp1252"
# Central European, Turkish, Baltic, the Mac's and DOS's: told from the Western one only by a known name.
_LATIN_PAGES = ["cp1250", "cp1254", "cp1257", "mac_roman", "cp850"]
# This many bytes show what kind of file it is.
PROBED_BYTES = 65_536
# Text has next to no control characters. Compressed or other binary data has one in ten.
BINARY_SHARE = 0.02
# In fewer characters than this, a few strays are no evidence.
SHORTEST_BINARY = 1_000
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x19\x1c-\x1f]")
_ESCAPED_BYTE = re.compile("[\udc80-\udcff]")
_FENCED = re.compile(r"\A(\s*)```[\w-]*[ \t]*(?=[\r\n])|```\s*\Z")


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero in every other byte of its digits and separators.
    head = content[:PROBED_BYTES]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _western(byte: re.Match[str]) -> str:
    return bytes([ord(byte[0]) - 0xDC00]).decode(_WESTERN, errors="replace")


def _code_page(content: bytes, wanted: Sequence[str]) -> str:
    """The code page in which the file holds a wanted name; or else a guess."""
    for name in (name.casefold() for name in wanted if not name.isascii()):
        for page in (_WESTERN, *_CODE_PAGES, *_LATIN_PAGES):
            if name in content[:PROBED_BYTES].decode(page, errors="replace").casefold():
                return page
    words = dict.fromkeys(re.findall(rb"[^\x00-\x3f]*[\x80-\xff][^\x00-\x3f]*", content[:PROBED_BYTES]))
    sample = b" ".join(words)
    # Western accents stand alone or in pairs among plain letters. Other scripts fill whole words.
    if re.search(rb"[\x80-\xff]{3}|(?:[\x81-\x9f][\x40-\xff]){2}", sample):
        from charset_normalizer import from_bytes

        pages = [
            page
            for page, foreign in _CODE_PAGES.items()
            if foreign is None or not re.search(foreign, sample.decode(page, errors="replace"))
        ]
        # Big5 text has characters that GB 2312 lacks.
        if "\ufffd" not in sample.decode("gb2312", errors="replace"):
            pages.remove("cp950")
        if best := from_bytes(sample, cp_isolation=pages).best():
            return best.encoding
    return _WESTERN


def _decoded(content: bytes, wanted: Sequence[str]) -> tuple[str, list[str]]:
    if encoding := _wide_encoding(content):
        return content.decode(encoding, errors="replace"), []
    text = content.decode("utf-8-sig", errors="surrogateescape")
    if text.isascii() or not _ESCAPED_BYTE.search(text):
        return text, []
    mended, strays = _ESCAPED_BYTE.subn(_western, text)
    if len(text) - len(text.encode("ascii", errors="ignore")) > 4 * strays:
        return mended, [f"The file is UTF-8 but for {strays:,} bytes, which are read as {_WESTERN}."]
    encoding = _code_page(content, wanted)
    return content.decode(encoding, errors="replace"), [
        f"The file is not UTF-8, and is read as {encoding}. If names look wrong, save it as UTF-8."
    ]


def decode(content: bytes, source: str, wanted: Sequence[str]) -> tuple[str, list[str]]:
    """The text, without a code fence around it, and a note if its encoding is a guess."""
    text, notes = _decoded(content, wanted)
    head = text[:PROBED_BYTES]
    if len(_CONTROL.findall(head)) > BINARY_SHARE * max(len(head), SHORTEST_BINARY):
        raise SimregError(f"{source} is neither text nor a workbook. Save the table as CSV or xlsx.")
    # The fence's line stays, as a blank one, so that the rows keep their numbers.
    return (_FENCED.sub(r"\1", text) if head.lstrip().startswith("```") else text), notes
