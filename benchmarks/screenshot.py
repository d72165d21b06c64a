"""Make the pictures of the README and the tutorial.

    python benchmarks/screenshot.py FOLDER

FOLDER is the demo's, after the tutorial has been followed in it. It needs Playwright, and chromium on PATH.
"""

from __future__ import annotations

import argparse
import shutil
import sys
from pathlib import Path

from common import ROOT
from playwright.sync_api import sync_playwright

FOLDER = ROOT / "docs" / "pictures"
# Each picture's page, and the last element that it shows.
PICTURES = {
    "report": ("report.html", ".headlines"),
    "tomorrow": ("tomorrow.html", "#chart-0"),
    "backtest": ("test/report.html", "#section-1"),
    "status": ("live/status.html", "#chart-0"),
}
WIDTH, SHARPNESS = 1040, 1.5
MOST_BYTES = 250_000
DEMO_TIME = "2024-06-27T10:15:00"
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


def photograph(report: Path, down_to: str, chromium: str) -> bytes:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)
        page = browser.new_page(viewport={"width": WIDTH, "height": 1500}, device_scale_factor=SHARPNESS)
        page.clock.set_fixed_time(DEMO_TIME)  # or the status page would say that it is out of date
        page.goto(report.resolve().as_uri())
        page.wait_for_selector("#chart-0 .main-svg")
        last = page.locator(down_to).bounding_box()
        return page.screenshot(clip={"x": 0, "y": 12, "width": WIDTH, "height": last["y"] + last["height"]})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    demo = parser.parse_args().folder
    chromium = shutil.which("chromium") or sys.exit("There is no chromium on PATH. Install it.")
    for name, (page, down_to) in PICTURES.items():
        picture = photograph(demo / page, down_to, chromium)
        if len(picture) > MOST_BYTES:
            sys.exit(f"{name} has {len(picture):,} bytes, over the {MOST_BYTES:,} allowed. Lower SHARPNESS.")
        (FOLDER / f"{name}.png").write_bytes(picture)
        print(f"Wrote {name}.png ({len(picture) / 1000:.0f} kB)")


if __name__ == "__main__":
    main()
