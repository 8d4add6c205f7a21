"""How Sphinx makes a site of these pages, which stay plain Markdown. `launch/site` runs it."""

import re

from docutils import nodes
from sphinx import addnodes

project = html_title = "congest"
extensions = ["myst_parser", "sphinx_copybutton"]
myst_heading_anchors = 3
highlight_language = "none"
# It would turn the two hyphens of a flag into a dash.
smartquotes = False
copybutton_exclude = ".linenos, .gp, .go"
html_theme = "furo"
html_copy_source = html_show_copyright = html_use_index = False
# For a summary the search would fetch each page, which a browser refuses if the site is opened from its folder.
html_show_search_summary = False

#: The sidebar. A page that it lacks fails the build.
CONTENTS = {
    "Start": "tutorial",
    "Guides": "writing-a-protocol calls debugging engines arrays running formats pictures experiments clusters",
    "The model and the protocols": """
        model pure protocols protocols/clustering protocols/spanners protocols/hopsets protocols/decompositions
        protocols/sparsifiers protocols/trees protocols/claims protocols/findings protocols/publications glossary
    """,
    "Reference": "reference/commands reference/python performance upgrading architecture contributing",
}
FLAG = re.compile(r"(?<![\w-])(?:--[a-z][a-z-]*[a-z]|-[a-z]\b)")


def add_contents(app, page, source):
    for caption, pages in CONTENTS.items() if page == "index" else ():
        source[0] += "\n".join(["\n```{toctree}", ":hidden:", f":caption: {caption}", *pages.split(), "```\n"])


def index_flags(app, tree):
    """Index each row that defines a flag. The search knows only words, and `--log-rounds` would be two."""
    seen = set()
    for row in tree.findall(nodes.row):
        for flag in FLAG.findall(row[0].astext()):
            if flag not in seen:
                seen.add(flag)
                row[0]["ids"].append(anchor := f"flag{flag}")
                is_main = app.env.docname == "reference/commands"
                row[0] += addnodes.index(entries=[("single", flag, anchor, "main" * is_main, None)])


def setup(app):
    app.connect("source-read", add_contents)
    app.connect("doctree-read", index_flags, priority=100)
