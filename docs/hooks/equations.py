"""Turn the manual's `$...$` and `$$...$$` into MathML, which browsers draw without a network."""

import html
import logging
import re
from typing import Any

from math_core import LatexError, LatexToMathML

# What pymdownx.arithmatex makes of an equation, once it has kept Markdown away from it.
_MARKED = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
_CONVERTER = LatexToMathML(fancy_error=False)
_LOG = logging.getLogger("mkdocs.hooks.equations")


def on_page_content(content: str, *, page: Any, **_: Any) -> str:
    """A page's HTML with its equations in MathML. A faulty one fails a strict build."""

    def converted(match: re.Match[str]) -> str:
        tag, latex = match[1], html.unescape(match[2])
        try:
            mathml = _CONVERTER.convert_with_local_state(latex, displaystyle=tag == "div")
        except LatexError as error:
            _LOG.warning("%s: cannot read the equation %s: %s", page.file.src_uri, latex, error)
            return match[0]
        return f'<{tag} class="equation">{mathml}</{tag}>'

    return _MARKED.sub(converted, content)
