"""`gustline builtin`"""

from __future__ import annotations

from typing import Annotated

import typer

from gustline.cli.console import emit, say
from gustline.support.builtin import RULES, TEMPLATES
from gustline.support.errors import InputError, did_you_mean


def builtin(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Without one, list them.")] = None,
) -> None:
    """Print a built-in rule or template, to copy and change."""
    files = RULES.files | TEMPLATES.files
    if name is None:
        say(f"Rules: {', '.join(RULES.files)}\nTemplates: {', '.join(TEMPLATES.files)}")
    elif name in files:
        emit(files[name].read_text(encoding="utf-8"))
    else:
        hint = did_you_mean(name, files) or f" They are {', '.join(files)}."
        raise InputError(f'No built-in rule or template is called "{name}".{hint}', code="bad-option")
