import sys
from pathlib import Path

import skalt

sys.path.insert(0, str(Path(__file__).parent / "_extensions"))

project = "skalt"
copyright = "2026, the skalt developers"
release = skalt.__version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "run_examples",
    "known_words",
]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]
smartquotes = False
html_theme = "furo"
html_title = "skalt"
myst_heading_anchors = 3
autodoc_typehints = "none"
numpydoc_show_class_members = False
