"""One version of one issue of a product, and the folder that holds it while it may still be needed.

A version is written to its folder first, and the process that sends it notes each success there. The ledger
takes its rows from these folders. So no revision is used twice and no file is sent twice, even if the run is
killed or the record is locked or damaged.

    versions/PRODUCT/LABEL_rN/.version.json   the fields of `Version`; it is written last
    versions/PRODUCT/LABEL_rN/.table.csv      the schedule, with every column that a template is given
    versions/PRODUCT/LABEL_rN/...             the schedule's CSV, and the template's files

The sending process imports this module, which must stay quick to import.
"""

from __future__ import annotations

import hashlib
import json
import re
from collections.abc import Iterator
from contextlib import AbstractContextManager, suppress
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from gustline.support.files import write_text
from gustline.support.locks import locked

VERSIONS = "versions"
TABLE, _FIELDS = ".table.csv", ".version.json"
_FOLDER = re.compile(r"\d{4}-\d\d-\d\d(T[\d+-]+)?_r\d+")  # LABEL_rN

State = Literal[
    "held",  # it failed a check
    "unsent",  # it was made after its gate or in a replay, or its run was killed
    "failed",  # `on_delivery` has not taken all its files
    "sent",  # `on_delivery` has taken them
    "written",  # its product has no `on_delivery`, and its files are in the product's folder
]
DELIVERED: tuple[State, ...] = ("sent", "written")


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


@dataclass(frozen=True)
class ScheduleSpec:
    """The sites, unit, period and rule of a version. It is scored under these, whatever has changed since.

    The record and the version's folder keep it under the name `terms`.
    """

    capacities: dict[str, str | None]  # of every site, as written in the farm file
    unit: str  # of the readings
    period: int  # seconds
    energy: bool
    rule: str | None = None  # its name
    rule_text: str | None = None

    @cached_property
    def text(self) -> str:
        return json.dumps(asdict(self))

    @cached_property
    def id(self) -> str:
        return digest(self.text.encode())


@dataclass
class File:
    """One that goes to the grid."""

    name: str
    digest: str
    site: str = ""  # if each site has its own
    is_taken: bool = False


@dataclass
class Version:
    """Times are in ISO 8601, on the farm's clock."""

    product: str
    label: str  # of the issue
    revision: int
    made_at: str
    start: str  # of its first period
    end: str  # of its last
    spec: ScheduleSpec
    state: State
    files: list[File]
    table: str  # the digest of its table
    model: str = ""  # the digest of the model's file
    energy: float | None = None  # that it submits, for all sites together
    reason: str = ""  # why it has not gone out
    sent_at: str | None = None
    is_late: bool = False  # it was first made after its deadline, and not by `--revise`
    is_flawed: bool = False  # its values cannot be right, so no folder of schedules shows it
    plan: dict[str, Any] | None = None  # as `plan_changes.summary` gives it; a rolling issue has none
    id: int = field(default=0, compare=False)  # in the ledger, once it is there

    @property
    def is_delivered(self) -> bool:
        return self.state in DELIVERED

    @property
    def is_rolling(self) -> bool:
        """A rolling issue is labelled with its issue time, and a daily one with its first day."""
        return "T" in self.label

    @property
    def csv_name(self) -> str:
        return f"{self.label}.csv"

    @property
    def sites_taken(self) -> set[str]:
        """Those whose own files have gone out, where others have not."""
        return (
            set() if self.is_delivered else {file.site for file in self.files if file.is_taken and file.site}
        )

    def has_files(self, files: list[File]) -> bool:
        return {f.name: f.digest for f in self.files} == {f.name: f.digest for f in files}

    def folder(self, job: Path) -> Path:
        return job / VERSIONS / self.product / f"{self.label}_r{self.revision}"

    def save(self, job: Path) -> None:
        """Write the fields to the folder, whose other files must be there already."""
        fields = asdict(self)
        fields["terms"] = fields.pop("spec")
        write_text(self.folder(job) / _FIELDS, json.dumps(fields))

    @classmethod
    def load(cls, folder: Path) -> Version | None:
        """None if the folder was never finished, or is damaged."""
        with suppress(OSError, ValueError, TypeError, KeyError):
            fields = json.loads((folder / _FIELDS).read_bytes())
            spec = ScheduleSpec(**fields.pop("terms"))
            files = [File(**file) for file in fields.pop("files")]
            return cls(**fields, spec=spec, files=files)
        return None


def folders(job: Path) -> Iterator[Path]:
    """The versions' folders. Any other under `versions` is the user's."""
    paths = sorted(job.glob(f"{VERSIONS}/*/*_r*"))
    return (path for path in paths if _FOLDER.fullmatch(path.name) and path.is_dir())


def product_lock(job: Path, product: str) -> AbstractContextManager[None]:
    """Held while a product's files are being sent. Its folder of versions must exist."""
    return locked(job / VERSIONS / product, write=True)
