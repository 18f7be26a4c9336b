"""The directive ``known-words``, which lists the readers' vocabulary from the code."""

from sphinx.util.docutils import SphinxDirective

from skalt.lab_files.vocabulary import tables


class KnownWords(SphinxDirective):
    def run(self):
        lines = []
        for subject, table in tables().items():
            lines += [f"## {subject}", "", "| Meaning | Words |", "|---|---|"]
            lines += [f"| {meaning} | `{'`, `'.join(words)}` |" for meaning, words in table.items()]
            lines.append("")
        return self.parse_text_to_nodes("\n".join(lines), allow_section_headings=True)


def setup(app):
    app.add_directive("known-words", KnownWords)
    return {"parallel_read_safe": True}
