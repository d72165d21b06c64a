"""Headless Chromium, for the tests of the report and of the service's page."""

import shutil
from contextlib import contextmanager

import pytest

LAPTOP, PHONE = {"width": 1280, "height": 800}, {"width": 375, "height": 740}
_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@contextmanager
def chromium():
    found = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if found is None:
        pytest.skip("there is no chromium on PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=found, args=[*_QUIET, "--disable-sync"])
        yield browser
        browser.close()


@contextmanager
def watched_page(browser, viewport, home):
    """A page that must raise no error, ask for nothing outside `home`, and not scroll sideways."""
    page, faults = browser.new_page(viewport=viewport), []
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
    page.on("request", lambda sent: sent.url.startswith((home, "data:", "blob:")) or faults.append(sent.url))
    try:
        yield page
        assert faults == []
        assert page.evaluate("document.documentElement.scrollWidth") <= viewport["width"]
    finally:
        page.close()
