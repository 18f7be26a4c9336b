"""One self-contained HTML page."""

import base64

import jinja2

from skalt.report.statement import ADVICE_HEADING, WARNINGS_HEADING, Cover, Place, Statement
from skalt.report.writers import parts


def render(statement: Statement, cover: Cover) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("skalt.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters["css"] = _css_escaped
    figures = [
        (one.caption, "data:image/svg+xml;base64," + base64.b64encode(one.content).decode())
        for one in parts.pictures(statement, "svg")
    ]
    template = environment.get_template("report.html")
    return template.render(
        statement=statement,
        cover=cover,
        figures=figures,
        parts=parts,
        Place=Place,
        warnings_heading=WARNINGS_HEADING,
        advice_heading=ADVICE_HEADING,
    )


def _css_escaped(text: str) -> str:
    """For a string in a style sheet, where HTML's escapes do not hold."""
    return "".join(one if one.isalnum() else f"\\{ord(one):06x}" for one in text)
