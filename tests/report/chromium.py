"""Headless Chromium, for the tests and the benchmark of the report."""

import os
import shutil

_NAMES = ("chromium", "chromium-browser", "google-chrome", "chrome")
_QUIET = (
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
)
READY = "body[aria-busy=false]"


def find_browser(playwright):
    """The one on PATH, or else Playwright's own, or None."""
    paths = [*map(shutil.which, _NAMES), playwright.chromium.executable_path]
    return next((path for path in paths if path and os.access(path, os.X_OK)), None)


def launch(playwright, path):
    return playwright.chromium.launch(executable_path=path, args=list(_QUIET))
