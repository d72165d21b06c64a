"""Running the user's own commands."""

from __future__ import annotations

import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import TypeGuard

Command = str | list[str]  # text for the system's shell, or a program and its arguments

COMMAND_SECONDS = 30.0
_FILE = "GUSTLINE_FILE"
_OUR_SECRETS = ("OPEN_METEO_API_KEY", "GUSTLINE_TOKEN")  # no command has any use for these


def is_command(value: object) -> TypeGuard[Command]:
    return isinstance(value, str) or (isinstance(value, list) and all(isinstance(w, str) for w in value))


def call(command: Command, home: Path, *, text: str = "", file: Path | None = None) -> str:
    """Why the command failed, or nothing. It gets `text` on its input, and `file` as its last argument.

    No shell ever reads what came from the data: the file reaches one through its environment. The reason
    never quotes the command, which may hold a password.
    """
    environment = {name: value for name, value in os.environ.items() if name not in _OUR_SECRETS}
    if isinstance(command, list) and os.path.dirname(command[0]):  # noqa: PTH120 - Path drops a leading "./"
        command = [str(home / command[0]), *command[1:]]  # Windows does not look for a program in `cwd`
    if file and isinstance(command, list):
        command = [*command, str(file)]
    elif file and _FILE not in command:
        command = f'{command} "%{_FILE}%"' if sys.platform == "win32" else f'{command} "${_FILE}"'
    try:
        process = subprocess.Popen(
            command,
            shell=isinstance(command, str),
            cwd=home,
            env=environment | ({_FILE: str(file)} if file else {}),
            stdin=subprocess.PIPE,
            start_new_session=True,
        )
    except (OSError, ValueError) as error:
        return f"cannot be started ({getattr(error, 'strerror', 'it holds a null character')})"
    try:
        process.communicate(text.encode(errors="replace"), COMMAND_SECONDS)
    except subprocess.TimeoutExpired:
        with suppress(OSError):
            if sys.platform == "win32":
                process.kill()
            else:
                os.killpg(process.pid, signal.SIGKILL)
        process.communicate()
        return f"took over {COMMAND_SECONDS:g} seconds, and was stopped"
    return f"ended with status {process.returncode}" if process.returncode else ""
