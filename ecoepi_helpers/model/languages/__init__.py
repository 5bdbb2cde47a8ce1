"""Equations as people have them: LaTeX, and rate functions in R, MATLAB, Python and Julia.

Each is translated into statements of the typed language. Their tokens keep their positions in the user's own text, to
which every error therefore points. Nothing is run.
"""

import re
import unicodedata
from collections.abc import Collection

from .. import names
from ..expression import Source
from ..statements import Statement, statements
from ..values import ModelError
from .latex import latex_statements
from .rate_function import code_statements

TYPED = "typed"
LANGUAGES = (TYPED, "latex", "r", "matlab", "python", "julia")

# The first of these that the text shows, outside its comments, decides.
_SIGNS = [
    ("python", r"^[ \t]*def \w+\s*\(|\blambda \w+\s*,[\w\s,]*:"),
    ("r", r"(<-|=)\s*function\s*\(|\bwith\s*\(\s*as\.list"),
    ("matlab", r"^[ \t]*function\s+(\w+|\[[\w\s,]*\])\s*=|@\s*\([\w\s,~]*\)|\bode(45|23|113|15s)\w*\s*\("),
    ("julia", r"^[ \t]*function\s+\w+!?\s*\(|@unpack\b|\bODEProblem\b|^[ \t]*\w+!?\(\w+, *\w+, *t\)\s*=\s*(\[|SA\[)"),
    (
        "latex",
        r"\\([dtc]?frac|dot|begin|left|cdot|times|prime|mathrm|over|dv)(?![A-Za-z])|&\s*=|(?<![\w\]])\$|\\\\|\\\[",
    ),
    ("latex", r"\A[^*·×]*\\[A-Za-z][^*·×]*\Z"),
    (TYPED, r"(^|[;,]) *d[^=\n]{0,120}/ *d[^=\n]{1,40}=|['′’´″] *(\(t\))? *=|[\u0307∂]"),
    ("r", r"^[ \t]*[\w.\[\]]+\s*<-|\blist\s*\(\s*c\s*\("),
    ("python", r"\w\[0\]|\b(np|numpy|math)\.\w"),
    ("julia", r"\w\[[1-9]\d*\]"),
    ("python", r"^[ \t]*return\b"),
    ("matlab", r"^[ \t]*d\w+\s*(\([1-9][\d,: ]*\))?\s*=|^[ \t]*\w+(dot|prime)\s*(\([1-9][\d,: ]*\))?\s*="),
]
# Lines of the typed language that may stand among those of another.
_OWN_LINES = r"(?i:(infected|nonnegative|period) *:[^=\n]*|history *:.*|(at t *=|every |when )[^\n$:]*:[^\n$]*=[^\n$]*)"
_STARTS = rf"{names.NAME.pattern} *\(0\) *:?=.*"


def named(language: str) -> str:
    return names.resolve(str(language).lower(), LANGUAGES, "language")


def detected(text: str) -> str:
    """The language in which ``text`` seems to be written."""
    if re.search("\frac|\begin", text):
        raise ModelError('Python has taken the backslashes out of this LaTeX. Put an r before the quotes: r"""...""".')
    bare = re.sub(r"(?m)#.*|(^|;)[ \t]*%.*", "", unicodedata.normalize("NFD", text))
    return next((name for name, sign in _SIGNS if re.search(sign, bare, re.MULTILINE)), TYPED)


def translated(source: Source, language: str, valued: Collection[str], started: Collection[str]) -> list[Statement]:
    """The statements of ``source``. The caller has values for the names ``valued``, and starts for ``started``."""
    if language == TYPED:
        return list(statements(source.text))
    own_line = re.compile(_OWN_LINES if language == "latex" else f"{_OWN_LINES}|{_STARTS}")
    lines = [(line, bool(own_line.fullmatch(line))) for line in source.text.split("\n")]
    typed, foreign = (
        "\n".join(line if is_own == wanted else " " * len(line) for line, is_own in lines) for wanted in (True, False)
    )
    added = list(statements(typed))
    if language == "latex":
        return latex_statements(source, foreign, added, valued) + added
    return code_statements(source, foreign, language, added, valued, started) + added
