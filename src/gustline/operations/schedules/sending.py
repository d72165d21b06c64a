"""Getting a version out, and keeping a product's folder to what the grid holds."""

from __future__ import annotations

import subprocess
from contextlib import suppress
from pathlib import Path

from gustline.operations.alerts import Alerts
from gustline.operations.farm_file import FarmFile
from gustline.operations.ledger.ledger import IssueRecord, Ledger, with_sites_from
from gustline.operations.ledger.version import Version, digest
from gustline.operations.products import ProductEntry
from gustline.operations.schedules import delivery_process
from gustline.operations.user_files import set_aside
from gustline.report.outputs import FORECAST, template_kind
from gustline.report.submission import write_files


class Sender:
    """Each product's deliveries run beside the others'."""

    def __init__(self, file: FarmFile, ledger: Ledger, alerts: Alerts) -> None:
        self.file, self.ledger, self.alerts = file, ledger, alerts
        self._processes: list[subprocess.Popen[bytes]] = []

    def send(self, product: ProductEntry, version: Version, now: str) -> None:
        """Put a version's files in the product's folder, and start `on_delivery` on them if there is one."""
        if version.state in ("held", "sent") or (version.state == "written" and not product.on_delivery):
            return
        if not (contents := self._contents(version)):
            return
        issue = self.ledger.issue(product.name, version.label)
        if issue.in_force:
            self._keep_a_copy(issue.in_force)
        folder = self.file.schedule(version.label, product.name).parent
        self._write(issue, contents, folder)
        if product.on_delivery:
            self._processes.append(
                delivery_process.start(version, self.file.folder, folder, product.on_delivery, now)
            )
        elif not product.is_sent:
            version.state, version.reason = "written", ""
            self.ledger.update(version)

    def wait(self) -> None:
        """Until every delivery has ended, and the ledger says how."""
        while self._processes:
            self._processes.pop().wait()
        self.ledger.catch_up()

    def show(self, issue: IssueRecord) -> None:
        """Make the product's folder hold what the grid does; or else the newest version that is sound."""
        newest, held = issue.newest, issue.with_the_grid
        if newest is None or newest.state == "sent":  # the command may have moved its files away
            return
        shown = held or ([(issue.newest_sound, set[str]())] if issue.newest_sound else [])
        contents: dict[str, bytes] = {}
        texts = []
        for version, sites in shown:
            own = self._contents(version)
            of_others = [file.name for file in version.files if sites and file.site not in ("", *sites)]
            contents |= {name: content for name, content in own.items() if name not in of_others}
            if sites and version.csv_name in own:
                texts.append((own[version.csv_name].decode(), sites))
        if texts:
            contents[newest.csv_name] = with_sites_from(texts).encode()
        folder = self.file.schedule(newest.label, newest.product).parent
        # A folder without `on_delivery` is where files are taken from, so one that has gone is not put back.
        may_be_gone = newest.state == "written"
        differing = {
            name: content
            for name, content in contents.items()
            if ((folder / name).read_bytes() != content if (folder / name).is_file() else not may_be_gone)
        }
        self._write(issue, differing, folder)

    def _write(self, issue: IssueRecord, contents: dict[str, bytes], folder: Path) -> None:
        """Write an issue's files. A user's file that has one of their names is set aside first."""
        csv_names = {version.csv_name for version in issue.versions}
        # The digests tell an earlier version's file even if the template has been edited since.
        digests = {file.digest for version in issue.versions for file in version.files}
        for name, content in contents.items():
            path = folder / name
            kind = FORECAST if name in csv_names else template_kind(content)
            if not kind.may_replace(path) and digest(path.read_bytes()) not in digests:
                set_aside(path, self.file, self.alerts)
        write_files(contents, folder)

    def _contents(self, version: Version) -> dict[str, bytes]:
        """Those of a version's CSV and its files, by name; none if its folder has gone."""
        folder, names = (
            version.folder(self.ledger.job),
            {version.csv_name, *(file.name for file in version.files)},
        )
        with suppress(OSError):
            return {name: (folder / name).read_bytes() for name in sorted(names)}
        return {}

    def _keep_a_copy(self, version: Version) -> None:
        """Give a version a folder again from its files among the schedules, before those are replaced."""
        if version.folder(self.ledger.job).is_dir():
            return
        folder, table = self.file.schedule(version.label, version.product).parent, self.ledger.table(version)
        contents = {version.csv_name: table.encode()}
        for file in version.files:
            with suppress(OSError):
                if digest(content := (folder / file.name).read_bytes()) == file.digest:
                    contents[file.name] = content
        self.ledger.add(version, table, contents)
