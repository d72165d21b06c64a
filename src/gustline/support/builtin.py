"""Files that come with Gustline, and that a user may copy, change and name in their place."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path

from gustline.support.errors import InputError, did_you_mean
from gustline.support.files import PathLike
from gustline.support.text import quoted
from gustline.support.words import Option

_PACKAGE = Path(__file__).parent.parent
_LARGEST_FILE = 100_000  # bytes; the built-in ones have under 3,000


@dataclass(frozen=True)
class BuiltinFiles:
    """The built-in files of one kind. `option` is the keyword by which the user names one."""

    option: str
    folder: Path

    @property
    def files(self) -> dict[str, Path]:
        return {path.stem: path for path in sorted(self.folder.iterdir())}

    def path(self, given: PathLike, home: Path = Path()) -> Path:
        """Return the path of the built-in file called `given`, or else of the user's, relative to `home`."""
        return self.files.get(str(given)) or home / os.path.expanduser(given)  # noqa: PTH111 - never raises

    def text(self, given: PathLike, home: Path = Path()) -> tuple[Path, str]:
        """Return the `path` of the file called `given`, and its text."""
        path = self.path(given, home)
        try:
            if path.exists() and not (path.is_file() and path.stat().st_size <= _LARGEST_FILE):
                message = f"is no file of up to {_LARGEST_FILE // 1000} kB. Check " + Option(self.option)
                raise InputError(message + ".", code="too-large", file=str(path))
            return path, path.read_text(encoding="utf-8-sig")
        except OSError as error:
            names = did_you_mean(str(given), self.files) or f" The built-in ones are {', '.join(self.files)}."
            fault = f" {quoted(given)} is not built in, and no file that can be read ({error.strerror})."
            raise InputError(Option(self.option) + fault + names, code="missing-file") from None
        except UnicodeError:
            raise InputError(
                "is not text in UTF-8. Save it as that.", code="unreadable-file", file=str(path)
            ) from None


RULES = BuiltinFiles("rule", _PACKAGE / "rules" / "builtin")
TEMPLATES = BuiltinFiles("template", _PACKAGE / "report" / "builtin")
