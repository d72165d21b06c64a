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
    """Puts versions in their product's folder under `schedules`, and has `on_delivery` called on them.

    Each delivery runs in a process of its own, so one product never waits for another's command.
    """

    def __init__(self, file: FarmFile, ledger: Ledger, alerts: Alerts) -> None:
        self.file = file
        self.ledger = ledger
        self.alerts = alerts
        self._processes: list[subprocess.Popen[bytes]] = []

    def send(self, product: ProductEntry, version: Version, now: str) -> None:
        """Put a version's files in the product's folder, and start `on_delivery` on them if there is one."""
        has_gone_out = version.state == "sent" or (version.state == "written" and not product.on_delivery)
        if has_gone_out or version.state == "held":
            return
        contents = self._read_files(version)
        if not contents:
            return

        issue = self.ledger.issue(product.name, version.label)
        if issue.in_force:
            self._keep_a_copy(issue.in_force)
        folder = self._product_folder(version)
        self._write(issue, contents, folder)

        if product.on_delivery:
            process = delivery_process.start(version, self.file.folder, folder, product.on_delivery, now)
            self._processes.append(process)
        elif not product.is_sent:
            version.state = "written"
            version.reason = ""
            self.ledger.update(version)

    def wait(self) -> None:
        """Wait until every delivery has ended, and note in the ledger how each went."""
        while self._processes:
            self._processes.pop().wait()
        self.ledger.catch_up()

    def restore_folder(self, issue: IssueRecord) -> None:
        """Make the product's folder show what the grid holds of an issue, as after a failed delivery.

        If the grid holds nothing, the folder shows the newest version that passed the checks.
        """
        newest = issue.newest
        if newest is None or newest.state == "sent":  # the command may have moved its files away
            return
        folder = self._product_folder(newest)
        to_write = {}
        for name, content in self._files_to_show(issue).items():
            path = folder / name
            if path.is_file():
                if path.read_bytes() != content:
                    to_write[name] = content
            # Without `on_delivery`, files are collected from the folder. One that has gone is not put back.
            elif newest.state != "written":
                to_write[name] = content
        self._write(issue, to_write, folder)

    def _files_to_show(self, issue: IssueRecord) -> dict[str, bytes]:
        """The contents of the files that an issue should have in the product's folder, by name."""
        if not issue.with_the_grid:
            return self._read_files(issue.newest_sound) if issue.newest_sound else {}

        # Where each site has its own file, the grid may hold each site from another version.
        contents: dict[str, bytes] = {}
        csv_parts = []
        for version, sites in issue.with_the_grid:
            files = self._read_files(version)
            if sites and files:
                csv_parts.append((files[version.csv_name].decode(), sites))
                for file in version.files:
                    if file.site and file.site not in sites:
                        del files[file.name]
            contents |= files
        if csv_parts:
            contents[issue.versions[-1].csv_name] = with_sites_from(csv_parts).encode()
        return contents

    def _product_folder(self, version: Version) -> Path:
        return self.file.schedule(version.label, version.product).parent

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

    def _read_files(self, version: Version) -> dict[str, bytes]:
        """The contents of a version's CSV and its other files, by name; or nothing if its folder has gone."""
        folder = version.folder(self.ledger.job)
        names = {file.name for file in version.files} | {version.csv_name}
        try:
            return {name: (folder / name).read_bytes() for name in sorted(names)}
        except OSError:
            return {}

    def _keep_a_copy(self, version: Version) -> None:
        """If a version has lost its own folder, make it again before the product's files are replaced."""
        if version.folder(self.ledger.job).is_dir():
            return
        table = self.ledger.table(version)
        contents = {version.csv_name: table.encode()}
        for file in version.files:
            with suppress(OSError):
                content = (self._product_folder(version) / file.name).read_bytes()
                if digest(content) == file.digest:
                    contents[file.name] = content
        self.ledger.add(version, table, contents)
