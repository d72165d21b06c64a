"""Which Gustline this is. Installs from git share a version number, so the source counts too."""

from __future__ import annotations

import hashlib
from functools import cache
from pathlib import Path

from gustline.support.version import __version__


@cache
def fingerprint() -> str:
    """Such as "0.1.0+3f9c01ab52de": the same for the same source on every platform."""
    package, digest = Path(__file__).parent.parent, hashlib.sha256()
    sources = {path.relative_to(package).as_posix(): path for path in package.rglob("*.py")}
    for name in sorted(sources):
        if not any(part.startswith(".") for part in name.split("/")):  # an editor's copies
            digest.update(name.encode() + sources[name].read_bytes().replace(b"\r\n", b"\n"))
    return f"{__version__}+{digest.hexdigest()[:12]}"
