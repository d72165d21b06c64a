"""The one error that users are meant to see."""

from __future__ import annotations

from collections.abc import Iterable
from difflib import get_close_matches

from gustline.support.diagnostics import Diagnostic
from gustline.support.words import Words


class InputError(ValueError):
    """A fault in the user's files or options.

    It is a `ValueError`, whose message names the place and the remedy.

    Args:
        message: the cause and the remedy.
        code: the kind of fault.
        file: the file concerned, if any.
        site: the site concerned, if any.
        source: the weather source concerned, if any.

    Example:
        >>> import gustline as gl
        >>> try:
        ...     gl.read("absent.csv")
        ... except gl.InputError as error:
        ...     print(str(error).startswith("absent.csv"))
        True
    """

    def __init__(
        self,
        message: Words = "",
        *,
        code: str = "bad-input",
        file: str = "",
        site: str = "",
        source: str = "",
    ) -> None:
        self.diagnostic = Diagnostic("error", code, message, file, site, source)
        super().__init__(str(self.diagnostic))

    @classmethod
    def of(cls, found: Diagnostic) -> InputError:
        return cls(found.message, code=found.code, file=found.file, site=found.site, source=found.source)


def diagnosis(error: InputError | OSError) -> Diagnostic:
    """What an error says, as data."""
    if isinstance(error, InputError):
        return error.diagnostic
    return Diagnostic("error", "system", str(error))


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A sentence (with a leading space) that offers the closest choice, or nothing."""
    by_lower = {choice.lower(): choice for choice in choices}
    close = get_close_matches(word.lower(), by_lower, n=1)
    return f' Did you mean "{by_lower[close[0]]}"?' if close else ""
