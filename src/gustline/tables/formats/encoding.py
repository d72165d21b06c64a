"""The bytes of a text file as UTF-8 with plain line ends. chardet names the encoding."""

from __future__ import annotations

import codecs
import re

from gustline.support.diagnostics import Diagnostic, note
from gustline.support.errors import InputError
from gustline.support.text import quoted
from gustline.support.words import Option

# chardet chooses among these. A header has too few letters to choose among all that it knows:
# offered Windows-1250 as well, it reads "kg/m³" as "kg/mł".
_UNICODE = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be")
_CODE_PAGES = {
    "gb18030": "GBK/GB18030",
    "big5hkscs": "Big5",
    "cp932": "Shift-JIS",
    "cp949": "Korean (CP949)",
    "cp1251": "Windows-1251",
    "cp1252": "Windows-1252",
    "cp1254": "Windows-1254",
}
# Windows writes these supersets under the older names.
_SUPERSETS = {"gb2312": "gb18030", "gbk": "gb18030", "shift_jis": "cp932", "euc_kr": "cp949"}
_BLOCK_BYTES = 2**15
_BETWEEN_CELLS = re.compile(rb"[,;\t\r\n\0]")


def option_encoding(given: str) -> str:
    """Return the codec that the user named as `encoding`."""
    try:
        "a".encode(given)  # refuses codecs that are not for text, such as "hex"
    except (LookupError, ValueError):
        fault = Option("encoding") + f" {quoted(given)} is not an encoding. "
        raise InputError(fault + "Give a name such as utf-8, cp1252 or cp949.", code="bad-option") from None
    codec = codecs.lookup(given).name
    return _SUPERSETS.get(codec, codec)


def to_utf8(name: str, content: bytes, notes: list[Diagnostic], encoding: str | None = None) -> bytes:
    """Return the text of the file `name` as UTF-8, without a byte-order mark.

    One `encoding` serves all of a command's files, so it is not applied to those in ASCII or Unicode.
    """
    sample = _sample(content)
    if sample:  # ASCII is UTF-8 as it stands, and large files are spared two copies
        content = _decode(name, content, sample, encoding, notes).encode(errors="replace")

    # Loggers pad with NULs, and DOS tools end with Ctrl-Z.
    content = content.removeprefix(codecs.BOM_UTF8).rstrip(b"\0\x1a")
    _check_is_text(name, content)
    return _with_plain_line_ends(content)


def _sample(content: bytes) -> bytes:
    """Return the first cells that are not ASCII, once each. Among the numbers, chardet overlooks them."""
    if b"\0" in content[:64]:  # UTF-16 and UTF-32 cannot be cut into cells byte by byte
        return content[:_BLOCK_BYTES]
    for start in range(0, len(content), _BLOCK_BYTES):
        if not content[start : start + _BLOCK_BYTES].isascii():
            cells = dict.fromkeys(_BETWEEN_CELLS.split(content[start : start + 2 * _BLOCK_BYTES]))
            return b" ".join(cell for cell in cells if not cell.isascii())
    return b""


def _decode(name: str, content: bytes, sample: bytes, encoding: str | None, notes: list[Diagnostic]) -> str:
    """Decode `content` as chardet or the user says, and note what was assumed."""
    import chardet  # here, so that ASCII files do not wait for it

    candidates = [*_UNICODE, *_CODE_PAGES]
    guess = chardet.detect(sample, include_encodings=candidates, compat_names=False)["encoding"]
    if encoding and guess not in _UNICODE:
        return _decode_as_told(name, content, encoding)

    codec = guess or "utf-8"  # chardet names none for binary data, which `_check_is_text` refuses
    text = content.decode(codec, errors="replace")
    if codec in _CODE_PAGES:
        example = sample.decode(codec, errors="replace")
        message = f"the text was read as {_CODE_PAGES[codec]}, which is a guess. "
        remedy = f"If {quoted(example)} is garbled, set " + Option("encoding") + "."
        notes.append(note("guessed-encoding", message + remedy, file=name))
        return text

    unicode_form = codec.removesuffix("-sig").upper()
    if "\ufffd" in text:
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        message = f"the text was read as damaged {unicode_form}. Check line {line}."
        notes.append(note("guessed-encoding", message, file=name))
    if encoding and not codec.startswith(encoding):
        not_applied = f"the text is in {unicode_form}, so " + Option("encoding") + " was not applied to it."
        notes.append(note("encoding-not-applied", not_applied, file=name))
    return text


def _decode_as_told(name: str, content: bytes, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        remedy = "Name another " + Option("encoding") + ", or leave it out."
        raise InputError(
            f"line {line} is not {encoding} text. " + remedy, code="bad-encoding", file=name
        ) from None


def _check_is_text(name: str, utf8: bytes) -> None:
    if not utf8 or utf8.isspace():
        raise InputError("the file is empty. Export it again with its readings.", code="no-data", file=name)
    head = utf8[:4096]
    control_characters = re.findall(rb"[\0-\x08\x0e-\x1a]", head)
    if len(control_characters) > len(head) // 50 or head.startswith(b"%PDF"):
        raise InputError(
            "is not a table. Save the data as CSV, Excel, Parquet or JSON.", code="unreadable-file", file=name
        )


def _with_plain_line_ends(utf8: bytes) -> bytes:
    """Leave LF and CR LF, which the readers take, and turn the other line ends into LF."""
    head = utf8[:4096]
    if b"\r\r\n" in head:  # written on Windows through a second newline translation
        return utf8.replace(b"\r\r\n", b"\n")
    if b"\r" in head[:-1] and b"\r\n" not in head:
        return utf8.replace(b"\r", b"\n")
    return utf8
