"""Handing a version's files to `on_delivery`, each until it has once succeeded.

That happens in a process of its own, which notes each success in the version's folder. So a run that is
killed while the command is at work does not make the next one send the file again.
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path
from time import monotonic

from gustline.operations.commands import COMMAND_SECONDS, Command, call
from gustline.operations.ledger.version import File, Version, digest, product_lock
from gustline.support.errors import InputError, diagnosis


def start(
    version: Version, job: Path, schedules: Path, command: Command, now: str
) -> subprocess.Popen[bytes]:
    """Start sending the version's files from the folder `schedules`. The command runs in the `job`'s."""
    errand = {
        "job": str(job),
        "product": version.product,
        "version": str(version.folder(job)),
        "schedules": str(schedules),
        "command": command,
        "now": now,
    }
    # The command may hold a password, so it is not among the arguments, which any user can list.
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__], stdin=subprocess.PIPE, start_new_session=True
    )
    assert process.stdin is not None
    with suppress(OSError), process.stdin as pipe:  # if it ended at once, the version stays unsent
        pipe.write(json.dumps(errand).encode())
    return process


def _deliver(version: Version, job: Path, schedules: Path, command: Command, now: datetime) -> None:
    """A command that fails for one file is given the others too, unless it is slow to."""
    began = monotonic()
    version.state, version.reason = "failed", "was broken off"  # which stays if this process is killed
    version.save(job)
    faults = []
    for file in version.files:
        if file.is_taken:
            continue
        if fault := _hand_over(file, job, schedules, command):
            faults.append(f"{fault}, for {file.name}")
            if monotonic() - began > COMMAND_SECONDS:
                break
        else:
            file.is_taken = True
            if not all(each.is_taken for each in version.files):
                version.save(job)
    if faults:
        version.reason = faults[0]
    else:
        sent_at = now + timedelta(seconds=int(monotonic() - began))
        version.state, version.reason, version.sent_at = "sent", "", sent_at.isoformat()
    version.save(job)


def _hand_over(file: File, job: Path, schedules: Path, command: Command) -> str:
    """Why the command did not take the file, or nothing."""
    path = schedules / file.name
    if not path.is_file() or digest(path.read_bytes()) != file.digest:
        return "was not called, since another program had changed the file"
    return call(command, job, file=path)


def _main() -> None:
    errand = json.load(sys.stdin)
    os.dup2(2, 1)  # the command writes where the run's messages go
    job = Path(errand["job"])
    try:
        with product_lock(job, errand["product"]):
            version = Version.load(Path(errand["version"]))
            if version and version.state != "sent":
                now = datetime.fromisoformat(errand["now"])
                _deliver(version, job, Path(errand["schedules"]), errand["command"], now)
    except (InputError, OSError) as error:
        sys.exit(f"error: the delivery could not be noted: {diagnosis(error)}")


if __name__ == "__main__":
    _main()
