"""Run the manual's code, and show under each block what it printed and drew.

A page's ``python`` blocks share one namespace, and its ``shell`` blocks run beside them, in a
scratch folder that holds the bundled data. A block marked ``py`` or ``console`` is not run. An
error or a warning stops the build.
"""

import contextlib
import io
import os
import shutil
import subprocess
import sys
import tempfile
import warnings
from importlib.resources import files
from pathlib import Path

import matplotlib

matplotlib.use("Agg")

import matplotlib.pyplot as plt
import pandas as pd
from docutils import nodes


def run_page(app, doctree):
    page, namespace = app.env.docname, {}
    blocks = [
        node
        for node in doctree.findall(nodes.literal_block)
        if node.get("language") in ("python", "shell")
    ]
    pictures = Path(app.srcdir, "generated")
    pictures.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for data in Path(str(files("skalt.datasets"))).glob("*.csv"):
            shutil.copy(data, folder)
        for index, block in enumerate(blocks):
            code = block.astext()
            printed = (
                run_shell(code)
                if block["language"] == "shell"
                else run_python(code, page, namespace)
            )
            shown = [nodes.literal_block(printed, printed, language="text")] if printed else []
            for number in plt.get_fignums():
                name = f"{page}-{index}-{number}.png"
                plt.figure(number).savefig(pictures / name, dpi=100)
                shown.append(
                    nodes.image(uri=f"generated/{name}", alt="The plot that this code draws")
                )
            plt.close("all")
            place = block.parent.index(block) + 1
            block.parent[place:place] = shown


def run_python(code, page, namespace):
    layout = pd.option_context(
        "display.width", 100, "display.max_columns", 20, "display.precision", 4
    )
    with (
        contextlib.redirect_stdout(io.StringIO()) as printed,
        warnings.catch_warnings(action="error"),
        layout,
    ):
        exec(compile(code, f"{page}.md", "exec"), namespace)
    return printed.getvalue().rstrip()


def run_shell(code):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        ["sh", "-ec", code],
        env={**os.environ, "PATH": path},
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    return done.stdout.rstrip()


def setup(app):
    # Before Sphinx collects the page's images.
    app.connect("doctree-read", run_page, priority=100)
