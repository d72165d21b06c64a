"""Rendering a template that may come from anywhere.

Jinja's sandbox keeps it from files and from Python's insides, but not from looping for ever or filling the
memory. So a user's template runs in a process of its own, under limits. That process imports this module
alone, which must stay quick to import.
"""

from __future__ import annotations

import base64
import codecs
import csv
import hashlib
import io
import json
import pickle
import re
import subprocess
import sys
import traceback
from contextlib import suppress
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any

import jinja2
from jinja2.sandbox import ImmutableSandboxedEnvironment

from gustline.support.text import guarded

CPU_SECONDS = 3  # and one more for each `_ROWS_A_SECOND`
_ROWS_A_SECOND = 5000  # the built-in templates render over ten times as many
_WAITED_FOR = 10  # times the processor's limit, by the clock: for a busy computer, and for Windows
_MEMORY = 2**30  # bytes
_LARGEST_FILE = 10**7  # bytes; ten days of minutes take under a fifth of this

Values = dict[str, Any]  # what the template is given for one file
File = tuple[str, bytes]  # its name and its content


class TemplateError(Exception):
    def __init__(self, reason: str, line: int | None = None) -> None:
        super().__init__(reason, line)
        self.reason, self.line = reason, line


class _UnmetError(ValueError):
    """What a template requires is not so."""


def render(source: str, each_file: list[Values]) -> list[File]:
    """The files that the template `source` makes, in this process."""
    try:
        template = _compiled(source)
    except jinja2.TemplateSyntaxError as error:
        raise TemplateError(f"{error.message} Mend the template.", error.lineno) from None
    except (SyntaxError, RecursionError, MemoryError, ValueError):  # Python's own limits
        raise TemplateError("is too deeply nested or too large to compile. Simplify it.") from None
    return [_file(template, values) for values in each_file]


def render_within_limits(source: str, each_file: list[Values]) -> list[File]:
    """As `render`, in a process that is stopped if it takes too much time or memory."""
    seconds = CPU_SECONDS + sum(len(values["rows"]) for values in each_file) // _ROWS_A_SECOND
    overrun = TemplateError(
        f"took over {seconds} seconds, and was stopped. Look for a loop that is too long."
    )
    try:
        done = subprocess.run(
            [sys.executable, "-P", "-m", __name__, str(seconds)],
            input=pickle.dumps((source, each_file)),
            capture_output=True,
            timeout=_WAITED_FOR * seconds,
        )
    except subprocess.TimeoutExpired:
        raise overrun from None
    if done.returncode < 0:
        raise overrun
    if done.returncode:
        last_words = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise TemplateError(f"could not be rendered ({last_words}).")
    answer = json.loads(done.stdout)
    if "fault" in answer:
        raise TemplateError(*answer["fault"])
    return [(name, base64.b64decode(content)) for name, content in answer["files"]]


@lru_cache(maxsize=8)  # products often share one
def _compiled(source: str) -> jinja2.Template:
    environment = ImmutableSandboxedEnvironment(
        undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True, keep_trailing_newline=True
    )
    environment.filters.update(word=_word, cell=_cell, short=_short, utc=_utc, digest=_digest)
    return environment.from_string(source, globals={"require": _require})


def _file(template: jinja2.Template, values: Values) -> File:
    try:
        module = template.make_module(values)
        text, settings = str(module), vars(module)
        name = str(settings.get("name", f"{_word(values['station'])}_{values['start']:%Y%m%d_%H%M}.txt"))
        encoding = codecs.lookup(settings.get("encoding", "utf-8")).name
        content = text.replace("\n", settings.get("newline", "\n")).encode(encoding)
        _require(len(content) <= _LARGEST_FILE, f"gives a file of over {_LARGEST_FILE // 10**6} MB. Mend it.")
    except Exception as error:  # whatever the template's own expressions raise
        frames = traceback.extract_tb(error.__traceback__)
        compiled_lines = [frame.lineno or 0 for frame in frames if frame.filename == "<template>"]
        line = template.get_corresponding_lineno(compiled_lines[-1]) if compiled_lines else None
        raise TemplateError(_reason(error), line) from None
    return name, content


def _reason(error: Exception) -> str:
    if isinstance(error, _UnmetError):
        return str(error)
    if isinstance(error, MemoryError):
        return (
            f"took over {_MEMORY // 2**30} GB of memory, and was stopped. Look for a loop that is too long."
        )
    return f"{str(error).rstrip('.')}. Mend the template."


def _require(condition: object, message: str) -> str:
    if not condition:
        raise _UnmetError(message)
    return ""


def _word(text: object) -> str:
    """Text that is safe in a file's name and in a tag: all but letters, digits, dots and dashes become _."""
    return re.sub(r"[^\w.-]|^[.-]", "_", str(text))


def _cell(text: object) -> str:
    """Text as one cell of a CSV file, which no spreadsheet runs."""
    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow([guarded(str(text))])
    return line.getvalue()


def _short(value: float, decimals: int = 2) -> str:
    """A number with no more digits than it needs."""
    text = f"{round(value, decimals) + 0.0:.{max(decimals, 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def _utc(time: datetime) -> datetime:
    _require(time.tzinfo, "the data has no time zone, so its times in UTC are not known. Give it one.")
    return time.astimezone(UTC)


def _digest(text: object) -> str:
    """Eight characters that differ for different texts, for an id that is too short for the text itself."""
    return hashlib.sha256(str(text).encode()).hexdigest()[:8]


def _limit(seconds: int) -> None:
    """Have the system stop this process. Windows offers neither limit, and macOS not that of memory."""
    if sys.platform == "win32":
        return
    import resource

    for kind, most in (
        (resource.RLIMIT_CORE, 0),
        (resource.RLIMIT_CPU, seconds),
        (resource.RLIMIT_AS, _MEMORY),
    ):
        with suppress(ValueError, OSError):  # a lower limit holds already
            resource.setrlimit(kind, (most, most))


def _main() -> None:
    source, each_file = pickle.load(sys.stdin.buffer)  # from `render_within_limits`
    _limit(int(sys.argv[1]))
    answer: dict[str, Any]
    try:
        files = render(source, each_file)
        answer = {"files": [(name, base64.b64encode(content).decode()) for name, content in files]}
    except TemplateError as error:
        answer = {"fault": [error.reason[:500], error.line]}
    json.dump(answer, sys.stdout)


if __name__ == "__main__":
    _main()
