"""Copies of the user's files in one ZIP file, each with its name as its comment."""

from __future__ import annotations

import zipfile
from collections.abc import Sequence
from pathlib import Path

from gustline.report.outputs import Kind
from gustline.support.files import atomic
from gustline.tables.formats.loading import Upload

LAST_PLAN = "last-plan.zip"  # the last good copy of each of the plan's files


def pack(files: Sequence[Upload], path: Path) -> None:
    with atomic(path) as draft, zipfile.ZipFile(draft, "w") as kept:
        for number, each in enumerate(files):
            member = zipfile.ZipInfo(str(number))
            member.comment = each.name.encode(errors="replace")
            kept.writestr(member, each.content)


def _is_packed(path: Path) -> bool:
    with zipfile.ZipFile(path) as kept:
        return all(member.filename.isdecimal() and member.comment for member in kept.infolist())


COPIES = Kind("an archive of copies", _is_packed)


def unpacked(path: Path) -> list[Upload]:
    """None, if the file is absent or damaged."""
    try:
        with zipfile.ZipFile(path) as kept:
            members = [member for member in kept.infolist() if member.comment]
            return [Upload(member.comment.decode(), kept.read(member)) for member in members]
    except (OSError, ValueError, zipfile.BadZipFile):
        return []
