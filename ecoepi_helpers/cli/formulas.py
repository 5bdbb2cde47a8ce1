"""Markdown and LaTeX as HTML with MathML, which browsers typeset with no script and no network."""

import html
import re
from typing import Any
from xml.etree import ElementTree

from bs4 import BeautifulSoup
from bs4.element import NavigableString
from latex2mathml.converter import convert_to_element
from markdown_it import MarkdownIt
from mdit_py_plugins.amsmath import amsmath_plugin
from mdit_py_plugins.dollarmath import dollarmath_plugin

_MATH = re.compile(
    r"\\\$|\$\$(?P<block>.+?)\$\$|\\\[(?P<bracket>.+?)\\\]|\$(?P<inline>(?:\\.|[^$\\])+)\$|\\\((?P<round>.+?)\\\)",
    re.DOTALL,
)
_NOT_TYPESET = {"code", "pre", "script", "style", "textarea", "svg", "math"}
_IGNORED_CLASSES = {"tex2jax_ignore", "mathjax_ignore"}
# LaTeX that the converter does not know, and the nearest that it does.
_REWRITES = {
    r"\\(begin|end)\{equation\*?\}": "",
    r"\\(begin|end)\{aligned\}": r"\\\1{split}",
    r"\\(begin|end)\{align\}": r"\\\1{align*}",
    r"\\(begin|end)\{gather(ed|\*)?\}": r"\\\1{matrix}",
    r"\\\\\[-?[\d.]+[a-z]{2}\]": r"\\\\",
    r"\\tag\{([^{}]*)\}": r"\\qquad\\text{(\1)}",
}


def mathml(latex: str, block: bool = False) -> str:
    """A formula as MathML. One that cannot be converted shows as its source."""
    source = latex
    for pattern, replacement in _REWRITES.items():
        source = re.sub(pattern, replacement, source)
    try:
        root = convert_to_element(source, display="block" if block else "inline")
    except Exception:  # its errors share no base class
        return f'<code class="latex">{html.escape(latex)}</code>'
    # The converter's own serialiser would turn \text{<b>} into markup.
    for element in root.iter():
        element.text = html.unescape(element.text or "")
        if element.tag == "mo" and element.text in ("/", "|"):
            element.attrib.update(lspace="0", rspace="0")
    return ElementTree.tostring(root, encoding="unicode", short_empty_elements=False)


def from_text(text: str) -> str:
    """Plain text as HTML, with the formulas between dollars or LaTeX's brackets typeset."""
    parts, end = [], 0
    for match in _MATH.finditer(text):
        kind = match.lastgroup
        parts += [html.escape(text[end : match.start()])]
        parts += [mathml(match[kind], block=kind in ("block", "bracket")) if kind else "$"]
        end = match.end()
    return "".join(parts) + html.escape(text[end:])


def from_latex(text: str) -> str:
    """A cell's LaTeX output, which may be a bare environment."""
    return mathml(text, block=True) if text.lstrip().startswith(r"\begin") else from_text(text)


def from_html(text: str) -> str:
    """HTML with its formulas typeset, wherever JupyterLab would typeset them."""
    soup = BeautifulSoup(text, "html.parser")
    for string in soup.find_all(string=_MATH):
        classes = {name for parent in string.parents for name in parent.get_attribute_list("class")}
        if type(string) is NavigableString and not classes & _IGNORED_CLASSES and not string.find_parent(_NOT_TYPESET):
            string.replace_with(BeautifulSoup(from_text(str(string)), "html.parser"))
    return str(soup)


def _render(latex: str, options: dict[str, Any]) -> str:
    return mathml(latex, block=options["display_mode"])


_MARKDOWN = (
    MarkdownIt("commonmark")
    .enable(["table", "strikethrough"])
    .use(dollarmath_plugin, double_inline=True, allow_labels=False, renderer=_render)
    .use(amsmath_plugin, renderer=from_latex)
)


def from_markdown(text: str) -> str:
    return _MARKDOWN.render(text)
