import os
import shutil
import subprocess
import sys
from contextlib import contextmanager
from typing import NamedTuple

import pytest


class Server(NamedTuple):
    url: str
    process: subprocess.Popen
    temporary: object

    @property
    def origin(self):
        return self.url.partition("/?")[0]

    @property
    def token(self):
        return self.url.partition("token=")[2]


@contextmanager
def started(temporary, *flags):
    command = [sys.executable, "-m", "skalt", "app", "--no-browser", *flags]
    settings = {
        "env": os.environ | {"TMPDIR": str(temporary)},
        "stdout": subprocess.PIPE,
        "text": True,
    }
    with subprocess.Popen(command, **settings) as process:
        try:
            yield Server(process.stdout.readline().strip(), process, temporary)
        finally:
            process.terminate()


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with started(tmp_path_factory.mktemp("server")) as running:
        yield running


@pytest.fixture
def own_server(tmp_path):
    with started(tmp_path) as running:
        yield running


@pytest.fixture(scope="module")
def browser():
    if (path := shutil.which("chromium")) is None:
        pytest.skip("needs Chromium on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=path, args=["--disable-gpu", "--disable-quic"]
        )


@pytest.fixture
def page(browser, server):
    """A small laptop's window. The page may ask for nothing from elsewhere, and no script may fail."""
    context, faults = browser.new_context(viewport={"width": 1024, "height": 640}), []
    context.set_default_timeout(120_000)
    context.on("request", lambda one: one.url.startswith(server.origin) or faults.append(one.url))
    context.on("weberror", lambda one: faults.append(one.error))
    context.on("console", lambda one: "Content Security" in one.text and faults.append(one.text))
    opened = context.new_page()
    opened.goto(server.url)
    yield opened
    context.close()
    assert faults == []
