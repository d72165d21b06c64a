"""Make docs/report.png, the README's picture: the top of the demo's report.

    python benchmarks/screenshot.py [REPORT.html]

Without a report it runs `gustline demo`. It needs Playwright, and chromium on PATH.
"""

from __future__ import annotations

import argparse
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from common import ROOT
from playwright.sync_api import sync_playwright

PICTURE = ROOT / "docs" / "report.png"
WIDTH, SHARPNESS = 1040, 1.5
MOST_BYTES = 250_000
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


def photograph(report: Path, chromium: str) -> bytes:
    """The page down to its headline figures, which follow the forecast's chart."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)
        page = browser.new_page(viewport={"width": WIDTH, "height": 1500}, device_scale_factor=SHARPNESS)
        page.goto(report.resolve().as_uri())
        page.wait_for_selector("#chart-0 .main-svg")
        last = page.locator(".headlines").bounding_box()
        return page.screenshot(clip={"x": 0, "y": 12, "width": WIDTH, "height": last["y"] + last["height"]})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("report", nargs="?", type=Path, help="a report that `gustline demo` has written")
    report = parser.parse_args().report
    chromium = shutil.which("chromium") or sys.exit("There is no chromium on PATH. Install it.")
    with tempfile.TemporaryDirectory() as folder:
        if report is None:
            subprocess.run(
                [sys.executable, "-m", "gustline", "demo", "--jobs", "1", "--out", folder], check=True
            )
        picture = photograph(report or Path(folder) / "report.html", chromium)
    if len(picture) > MOST_BYTES:
        sys.exit(f"The picture has {len(picture):,} bytes, over the {MOST_BYTES:,} allowed. Lower SHARPNESS.")
    PICTURE.write_bytes(picture)
    print(f"Wrote {PICTURE} ({len(picture) / 1000:.0f} kB)")


if __name__ == "__main__":
    main()
