"""What a cell shows: text that stays text, numbers with stable digits, and the output that carries them."""

import html
import math
import numbers
import re
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

METADATA_VERSION = 1
_MATHS = re.compile(r"(?<!\\)(\$[^$]+(?<!\\)\$)")


@dataclass(frozen=True, repr=False)
class Page:
    """One output of a cell: plain ``text``, richer forms by MIME type, and metadata for programs."""

    text: str
    forms: Mapping[str, str] = field(default_factory=dict)
    metadata: Mapping[str, Any] = field(default_factory=dict)

    def __repr__(self) -> str:
        return self.text

    def _repr_mimebundle_(self, include: Any = None, exclude: Any = None) -> tuple[dict[str, str], dict[str, Any]]:
        return {"text/plain": self.text, **self.forms}, dict(self.metadata)


def html_page(text: str, markup: str, **results: Any) -> Page:
    """A page of HTML. ``results`` go into the output's metadata, under "ecoepi"."""
    metadata = {"ecoepi": {"version": METADATA_VERSION, **jsonable(results)}} if results else {}
    return Page(text, {"text/html": markup}, metadata)


def paragraph(text: str, tag: str = "p") -> Page:
    """Plain words as a paragraph or a heading."""
    return html_page(text, f"<{tag}>{escape(text)}</{tag}>")


def folded(summary: str, markup: str) -> str:
    """HTML that opens at a click on the words ``summary``."""
    return f'<details><summary style="cursor:pointer">{escape(summary)}</summary>{markup}</details>'


def folded_page(summary: str, items: Sequence[Any]) -> Page:
    """Anything that a cell can show, behind one click. What its figures have ``drawn`` stays in the metadata."""
    from IPython.core.formatters import DisplayFormatter

    texts, markup, drawn = [summary], "", []
    for forms, metadata in map(DisplayFormatter().format, items):
        texts.append(forms["text/plain"])
        typeset = html.escape(forms["text/latex"]) if "text/latex" in forms else escape(forms["text/plain"])
        markup += f'<div style="margin:0.6em 0">{forms.get("text/html", typeset)}</div>'
        drawn += metadata.get("ecoepi", {}).get("drawn", [])
    return html_page("\n".join(texts), folded(summary, markup), **({"drawn": drawn} if drawn else {}))


def publish(item: Any) -> None:
    """Show ``item`` in the running notebook, or print it where there is none."""
    if "IPython" in sys.modules and sys.modules["IPython"].get_ipython():
        from IPython.display import display

        display(item)
    else:
        print(item)


def escape(text: Any) -> str:
    """``text`` as HTML in which neither the browser nor MathJax finds anything to interpret."""
    # MathJax pairs no delimiters across elements.
    return re.sub(r"[$\\]", r"<span>\g<0></span>", html.escape(str(text)))


def prose(text: str) -> str:
    r"""An author's sentence as HTML: ``$...$`` is mathematics, ``\$`` a dollar sign, and the rest stays text."""
    parts = _MATHS.split(text)
    return "".join(html.escape(p) if i % 2 else escape(p.replace(r"\$", "$")) for i, p in enumerate(parts))


def digits_of(value: Any, digits: int = 6, zero: float = 0.0) -> str:
    """A real or complex number to ``digits`` significant digits. Parts no larger than ``zero`` are 0."""
    if isinstance(value, numbers.Integral):
        return str(value).replace("-", "−")
    z = complex(value)
    if math.isnan(z.real):
        return "–"

    def part(x: float) -> str:
        # Rounding twice keeps noise in the last bits from deciding a tie such as 14.84375.
        x = float(f"{float(f'{x:.{digits + 4}g}'):.{digits}g}") if abs(x) > zero else 0.0
        return re.sub(r"e\+?(-?)0*", r"e\1", f"{x:.{max(digits, 6)}g}").replace("-", "−").replace("inf", "∞")

    if abs(z.imag) <= zero:
        return part(z.real)
    return f"{part(z.real)} {'+' if z.imag > 0 else '−'} {part(abs(z.imag))}i"


def jsonable(value: Any) -> Any:
    """``value`` as plain JSON: NaN and infinities are null, and a complex number is [real, imaginary]."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if isinstance(value, complex):
        return jsonable([value.real, value.imag])
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)
