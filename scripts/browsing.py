"""`crnn correct` in a real browser, for its benchmark and its tests."""

import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
_QUIET = ("--disable-background-networking", "--disable-component-update", "--disable-sync")


@contextmanager
def correcting(folder: Path | str, *options: object) -> Iterator[tuple[Page, subprocess.Popen]]:
    """A laptop's window at the printed address, and the server. An error in the page's scripts is raised at the end."""
    command = [sys.executable, "-m", "crnn", "correct", *map(str, (folder, "--no_browser", *options))]
    errors: list[Exception] = []
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server, sync_playwright() as playwright:
        try:
            window = playwright.chromium.launch(executable_path=BROWSER, args=_QUIET).new_context(
                viewport={"width": 1280, "height": 720}
            )
            window.set_default_timeout(120_000)
            page = window.new_page()
            page.on("pageerror", lambda error: errors.append(error))
            page.goto(server.stdout.readline().strip())
            yield page, server
        finally:
            server.terminate()
    if errors:
        raise errors[0]
