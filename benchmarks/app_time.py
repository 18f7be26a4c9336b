"""How long an assessment of 100 simulated units takes to appear on the local page, with its plots.

python benchmarks/app_time.py [PICTURE.png]

It needs Chromium and the extra "test". With a path, it also saves the README's picture there.
"""

import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from playwright.sync_api import sync_playwright

import skalt

N_ROUNDS = 7


def lab_file(folder):
    celsius = np.repeat([100, 115, 130, 145], 25)
    scale = 1000 * np.exp(8123 * (1 / (celsius + 273.15) - 1 / 398.15))
    lives = scale * np.random.default_rng(0).weibull(2, 100)
    table = {"Temp (C)": celsius, "Hours": np.minimum(lives, 3000), "Failed": (lives <= 3000) * 1}
    pd.DataFrame(table).to_csv(path := folder / "ovens.csv", index=False)
    return path


def in_python(path, use):
    start = time.perf_counter()
    skalt.assess(path, use=use, require="B10>=5000").write_report(path.with_suffix(".html"))
    return time.perf_counter() - start


def on_the_page(page, form, use):
    """From the click until every plot has loaded."""
    page.goto(form)
    page.fill("#use-1", str(use))
    page.fill("#require-time", "5000")
    start = time.perf_counter()
    page.press("#require-time", "Enter")
    page.wait_for_selector(".verdict", state="attached")
    page.wait_for_load_state()
    return time.perf_counter() - start


def save_picture(page, address, path):
    page.goto(address)
    page.click("text=Motor insulation")
    page.click("button.primary:text('Assess')")
    page.wait_for_selector(".verdict")
    page.wait_for_load_state()
    page.screenshot(path=path)


def main():
    command = [sys.executable, "-m", "skalt", "app", "--no-browser"]
    with (
        tempfile.TemporaryDirectory() as folder,
        sync_playwright() as playwright,
        subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server,
    ):
        try:
            address, path = server.stdout.readline().strip(), lab_file(Path(folder))
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
            page = browser.new_page(viewport={"width": 1180, "height": 860})
            page.goto(address)
            page.set_input_files("#file", path)
            page.wait_for_selector("#use-1")
            form = page.url
            in_python(path, 60)
            # Each round has a use of its own, so that no answer is remembered.
            times = np.array(
                [
                    (in_python(path, use), on_the_page(page, form, use))
                    for use in range(50, 50 + N_ROUNDS)
                ]
            )
            for picture in sys.argv[1:]:
                save_picture(page, address, picture)
        finally:
            server.terminate()
    python, shown = np.median(times, axis=0)
    print(f"Python {python:.2f} s, the page {shown:.2f} s: {shown / python:.2f} times.")
    print(f"The page's first answer: {times[0, 1] / python:.2f} times.")


if __name__ == "__main__":
    main()
