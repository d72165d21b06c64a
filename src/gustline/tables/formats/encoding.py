"""Bytes in any usual encoding to UTF-8 with plain line ends."""

from __future__ import annotations

import codecs
import re

from gustline.support.errors import InputError
from gustline.tables.columns.vocabulary import EAST_ASIAN_WORDS

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it begins with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NAMES = {"gb18030": "GBK/GB18030", "cp932": "Shift-JIS", "cp1252": "Windows-1252", "utf-8": "damaged UTF-8"}
_EAST_ASIAN = ("gb18030", "cp932", "big5")
_NOT_ASCII = re.compile(rb"[\x80-\xff]")
_SAMPLE = 2**16


def to_utf8(name: str, content: bytes, notes: list[str]) -> bytes:
    """The text of a file as UTF-8, without a byte-order mark."""
    if wide := _wide_encoding(content):
        content = content.decode(wide, errors="replace").encode()
    # Loggers pad with NULs, and DOS tools end with Ctrl-Z.
    content = content.removeprefix(codecs.BOM_UTF8).rstrip(b"\0\x1a")
    if not content or content.isspace():
        raise InputError(f"{name}: the file is empty. Export it again with its readings.")
    head = content[:4096]
    if len(re.findall(rb"[\0-\x08\x0e-\x1a]", head)) > len(head) // 50 or head.startswith(b"%PDF"):
        raise InputError(f"{name}: is not a table. Save the data as CSV, Excel, Parquet or JSON.")
    if re.match(rb"\s*<(\?xml|!doctype|html|table)", head, re.I):
        raise InputError(f"{name}: holds a web page or XML, not a table. Save the data as CSV or xlsx.")
    if not content.isascii() and not _decodes(content, "utf-8"):
        encoding = _legacy_encoding(content)
        notes.append(f"{name}: the text was read as {_NAMES.get(encoding, encoding)}.")
        content = content.decode(encoding, errors="replace").encode()
    if b"\r\r\n" in head:  # written on Windows through a second newline translation
        return content.replace(b"\r\r\n", b"\n")
    return content.replace(b"\r", b"\n") if b"\r" in head[:-1] and b"\r\n" not in head else content


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) // 4 and min(even, odd) < len(head) // 20 + 1:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decodes(content: bytes, encoding: str, *, whole: bool = True) -> bool:
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        for start in range(0, len(content), 2**24):
            decoder.decode(content[start : start + 2**24])
        decoder.decode(b"", final=whole)
    except UnicodeDecodeError:
        return False
    return True


def _legacy_encoding(content: bytes) -> str:
    """A header has too few letters for statistics, so known words decide first."""
    first = _NOT_ASCII.search(content)
    start = first.start() if first else 0
    part = content[start : start + _SAMPLE]

    as_utf8 = part.decode(errors="replace")
    broken = as_utf8.count("\ufffd")
    if sum(not letter.isascii() for letter in as_utf8) - broken >= 2 * broken:
        return "utf-8"
    possible = [encoding for encoding in _EAST_ASIAN if _decodes(part, encoding, whole=False)]
    words = {
        encoding: len(EAST_ASIAN_WORDS.findall(part.decode(encoding, errors="ignore")))
        for encoding in possible
    }
    if any(words.values()):
        return max(words, key=words.__getitem__)
    # Accents stand alone or in pairs among Latin letters; other scripts come in runs.
    if not re.search(rb"[\x80-\xff]{4}|(?:[\x81-\x9f].){2}", part):
        return "cp1252"
    if _decodes(part, "gb2312", whole=False):
        return "gb18030"
    if "cp932" in possible and not re.search("[\uff61-\uff9f]", part.decode("cp932", errors="ignore")):
        return "cp932"

    from charset_normalizer import from_bytes

    best = from_bytes(part[: part.rfind(b"\n") + 1] or part).best()
    return best.encoding if best else "cp1252"
