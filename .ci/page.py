"""Starts the installed ``skalt app``, and takes a bundled example to its verdict."""

import re
import subprocess
import sys
from pathlib import Path
from urllib.parse import urlencode
from urllib.request import HTTPCookieProcessor, ProxyHandler, build_opener

browser = build_opener(ProxyHandler({}), HTTPCookieProcessor())


def visit(address, form=None):
    with browser.open(address, form and urlencode(form).encode(), timeout=120) as response:
        page = response.read().decode()
    return visit(response.url) if 'id="working"' in page else page


command = [Path(sys.executable).with_name("skalt"), "app", "--no-browser"]
with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
    try:
        visit(address := server.stdout.readline().strip())
        origin = address.partition("/?")[0]
        key = re.search(
            r'name="file" value="(\w+)"', visit(f"{origin}/assess", {"example": "motorettes"})
        )[1]
        asked = {"file": key, "use": "130", "require": "B10>=10000", "action": "run"}
        assert "is met" in visit(f"{origin}/assess", asked)
        assert "B10 life" in visit(f"{origin}/glossary")
        assert "verdict" in visit(f"{origin}/static/page.css")
    finally:
        server.terminate()
