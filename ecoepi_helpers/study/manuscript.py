"""A study's formulas as LaTeX that needs only amsmath, and fits the page of an article.

A formula that fits a line is displayed as usual. A longer one is set as running mathematics, with its wide fractions,
roots and brackets rewritten so that TeX can break the line inside them.
"""

import re
import string
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import sympy as sp

from .. import algebra
from ..algebra import rendering
from ..dynamics.periodic_reproduction import PeriodicReproductionNumber
from ..model import Model, ModelError, latex, latex_name
from ..model.names import GREEK
from .characteristic import Linearised
from .forms import definitions, flat, in_symbols, jacobian_entries, list_note, own_note, readable, statements
from .infection import notes

LINE, UNBROKEN = 325, 150  # points: the article class's line of 345 less a margin, and the widest piece of a longer one
MAX_MATRIX = 10  # columns that amsmath allows
SCRIPT = 0.75  # the size of a subscript
# Upper estimates of widths in Computer Modern at 10 points, with the space around operators and relations.
WIDTHS = {
    "+": 12.3,
    "-": 12.3,
    " ": 0,
    "&": 10,
    "(": 5,
    ")": 5,
    ",": 4.5,
    ".": 2.8,
    "m": 8.8,
    "w": 7.5,
    "M": 11,
    "W": 11,
}
WIDTHS |= dict.fromkeys(["=", "<", ">", r"\leq", r"\geq", r"\neq", r"\wedge", r"\vee", r"\cdot"], 13.4)
WIDTHS |= dict.fromkeys([r"\mathrm", r"\text", r"\displaystyle", r"\operatorname"], 0)
WIDTHS |= {r"\,": 1.7, r"\left": 3, r"\right": 3, r"\sqrt": 10}
FUNCTIONS = {r"\sin", r"\cos", r"\tan", r"\tanh", r"\log", r"\exp", r"\min", r"\max", r"\bmod"}
# The accents and further letters of TeX's own fonts.
ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc", strict=True)
)
LETTERS = dict(zip("ßæœøłÆŒØŁ", ["ss", "ae", "oe", "o", "l", "AE", "OE", "O", "L"], strict=True))
SIGNS = {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}", "<": "$<$", ">": "$>$", "−": "$-$", "–": "--"}
_TOKEN = re.compile(r"\\[A-Za-z]+|\\.|.", re.DOTALL)

Tree = list[Any]  # of tokens, and of trees for the groups in braces


def manuscript(model: Model, forms: Any, r0: Any, delayed: Sequence[Linearised] = ()) -> str:
    """The equations and the Jacobian, and any closed forms, characteristic equations and R0."""
    sections = {
        "The model": ["The model is", *_displayed(definitions(readable(model)))],
        "The Jacobian": [*_jacobian(model)],
    }
    for form in forms or ():
        sections[f"Equilibrium {form.label}"] = [*_equilibrium(model, form)]
    if forms and (note := list_note(forms)):
        sections["On the equilibria"] = [_words(note)]
    sections["The characteristic equations"] = [line for one in delayed for line in _characteristic(one)]
    if r0:
        sections["The reproduction number"] = [*_reproduction_number(model, r0)]
    return _typeable("\n".join(f"% {title}\n" + "\n".join(lines) + "\n" for title, lines in sections.items() if lines))


def _jacobian(model: Model) -> Iterator[str]:
    if model.lags:
        return  # it has a matrix for each delay, and the characteristic equation says more
    try:
        matrix = algebra.jacobian(model)
    except ModelError as refusal:
        yield _words(str(refusal))
        return
    columns = (max(_width(_parse(model.latex(entry))) for entry in matrix[:, j]) for j in range(matrix.cols))
    if matrix.cols <= MAX_MATRIX and sum(width + WIDTHS["&"] for width in columns) < LINE - 30:
        rows = [" & ".join(map(model.latex, row)) for row in matrix.tolist()]
        yield "Its Jacobian is\n\\[\nJ = \\begin{pmatrix}\n" + " \\\\[4pt]\n".join(rows) + "\n\\end{pmatrix}\n\\]"
    else:
        yield "The entries of its Jacobian that are not zero are"
        entries = sorted(matrix.todok().items())
        yield from _displayed(f"J_{{{i + 1},{j + 1}}} &= {model.latex(entry)}" for (i, j), entry in entries)


def _equilibrium(model: Model, form: Any) -> Iterator[str]:
    present = in_symbols(form.present) or "nothing"
    yield f"Equilibrium ${latex_name(form.label)}$, with {present} present,"
    rows = [(words, sides) for words, sides, _ in statements(form)]
    rows += [("" if i else "where", pair) for i, pair in enumerate(jacobian_entries(form))]
    pending: list[str] = []
    for place, (words, sides) in enumerate(rows):
        if words not in ("", "and"):
            yield from _displayed(pending)
            yield "It " * (place > 0 and words != "where") + words + "." * (not sides)
            pending = []
        if sides:
            pending.append("&" + " = ".join(model.latex(flat(side)) for side in sides))
    yield from _displayed(pending)
    yield from filter(None, [_words(own_note(form))])


def _characteristic(one: Linearised) -> Iterator[str]:
    def word_by_word(text: str) -> str:
        return r"\allowbreak ".join(map(rendering.words, re.findall(r" ?\S+ ?", text)))

    yield f"At {one.place}, the characteristic equation is"
    yield from _displayed(f"&{line}" for line in one.equation._lines(latex, word_by_word))
    yield _words(one.equation.note) + "\n"


def _reproduction_number(model: Model, r0: Any) -> Iterator[str]:
    formula = r0.in_states if r0.expression is None else r0.expression
    sides = [sp.Symbol("R0"), *([] if formula is None else [flat(formula)]), sp.Float(r0.value, 6)]
    yield "The reproduction number is"
    yield from _displayed([" = ".join(map(model.latex, sides))])
    state = ", ".join(f"${latex_name(name)} = {model.latex(sp.Float(v, 6))}$" for name, v in r0.state.items())
    place = "on the disease-free periodic solution" if isinstance(r0, PeriodicReproductionNumber) else f"at {state}"
    yield from _running(f"{place}. {_words(' '.join([r0.meaning, *notes(r0)]))}")


def _words(text: str) -> str:
    return "".join(SIGNS.get(sign, "\\" + sign if sign in "#$%&_{}" else sign) for sign in text)


def _running(text: str) -> list[str]:
    return [r"\begin{flushleft}", text, r"\end{flushleft}"]


def _displayed(rows: Iterable[str]) -> Iterator[str]:
    """Rows, each with one & to align at. A block never outgrows the line, and the page may end inside it."""
    block: list[str] = []
    widths = [0.0, 0.0]
    for row in [*rows, None]:
        left, _, right = (row or "").partition("&")
        own = [_width(_parse(left)), _width(_parse(right))]
        if block and (row is None or sum(map(max, widths, own)) > LINE):
            yield "{\\allowdisplaybreaks\\begin{align*}\n" + " \\\\\n".join(block) + "\n\\end{align*}}%"
            block, widths = [], [0.0, 0.0]
        if sum(own) > LINE:
            yield from _running(rf"\hangindent=4em\lineskip=4pt\quad$\displaystyle {_breakable(_parse(left + right))}$")
        elif row is not None:
            block.append(row)
            widths = [*map(max, widths, own)]


def _parse(source: str) -> Tree:
    stack: list[Tree] = [[]]
    for token in _TOKEN.findall(source):
        if token == "{":
            stack.append([])
        elif token == "}":
            group = stack.pop()
            stack[-1].append(group)
        else:
            stack[-1].append(token)
    return stack[0]


def _source(tree: Tree) -> str:
    return "".join(f"{{{_source(item)}}}" if isinstance(item, list) else item for item in tree)


def _width(tree: Tree) -> float:
    """An estimate, in points, that errs on the wide side."""
    total, items = 0.0, iter(tree)
    for item in items:
        if isinstance(item, list):
            total += _width(item)
        elif item == r"\frac":
            total += max(_width(next(items)), _width(next(items))) + 2.5
        elif item in ("_", "^"):
            total += SCRIPT * _width([next(items)]) + 0.5
        elif item in FUNCTIONS:
            total += 6 * len(item)
        else:
            total += WIDTHS.get(item, 8.5 if item[-1].isupper() or item[1:2].isupper() else 5.9)
    return total


def _breakable(tree: Tree) -> str:
    """The same formula, with nothing wider than ``UNBROKEN`` that TeX cannot break."""
    if _width(tree) <= UNBROKEN:
        return _source(tree)
    pieces, items = [], iter(tree)
    for item in items:
        if item == r"\frac":
            parts = [next(items), next(items)]
            if max(map(_width, parts)) <= UNBROKEN:
                pieces.append(_source([item, *parts]))
            else:
                pieces.append(r"\big/\allowbreak".join(rf"\bigl[{_breakable(part)}\bigr]" for part in parts))
        elif item == r"\sqrt":
            index = "".join(iter(items.__next__, "]")) if isinstance(inside := next(items), str) else ""
            inside = next(items) if index else inside
            root = rf"\sqrt{f'[{index}]' * bool(index)}{{{_source(inside)}}}"
            long = rf"\bigl({_breakable(inside)}\bigr)^{{1/{index or 2}}}"
            pieces.append(root if _width(inside) <= UNBROKEN else long)
        elif item == "^" and _width(exponent := next(items)) > UNBROKEN:
            pieces.append(rf"\mathbin{{\hat{{\ }}}}\bigl({_breakable(exponent)}\bigr)")
        elif item == "^":
            pieces.append(_source([item, exponent]))
        elif item in (r"\begin", r"\end"):  # of cases, whose rows now follow one another
            next(items)
            pieces.append(r"\bigl\{" if item == r"\begin" else r"\bigr\}")
        elif isinstance(item, list):  # in braces nothing breaks
            pieces.append(_source([item]) if _width(item) <= UNBROKEN else f" {_breakable(item)} ")
        else:
            pieces.append(_BREAKING.get(item) or item)
    return "".join(pieces)


_BREAKING = {
    r"\left": r"\allowbreak\bigl",
    r"\right": r"\bigr",
    r"\,": r"\,\allowbreak ",
    ",": r",\allowbreak ",
    "&": r"\ \allowbreak ",
    "\\\\": r";\ \allowbreak ",
}


def _typeable(source: str) -> str:
    """With accented letters as text. Any that pdfLaTeX lacks become a symbol, defined at the top for renaming."""
    stand_ins: dict[str, str] = {}

    def replaced(match: re.Match[str]) -> str:
        word = match[0]
        if all(map(_accented, word)):
            return rf"\text{{{''.join(map(_accented, word))}}}"
        if word in GREEK:
            return rf"\ensuremath{{\{GREEK[word]}}}"
        letters = "".join(string.ascii_uppercase[int(digit)] for digit in str(len(stand_ins)))
        return stand_ins.setdefault(word, rf"\ecoepiName{letters}") + "{}"

    body = re.sub(r"[^\x00-\x7f]+", replaced, source)
    top = [
        rf"\providecommand{{{macro}}}{{\ensuremath{{\mathcal{{X}}_{{{number}}}}}}} % stands for {word}"
        for number, (word, macro) in enumerate(stand_ins.items(), 1)
    ]
    return "\n".join([*top, body])


def _accented(letter: str) -> str:
    """A Latin letter in TeX's spelling, or "" if it has none."""
    base, *accents = list(unicodedata.normalize("NFD", letter))
    if base in string.ascii_letters and len(accents) == 1 and accents[0] in ACCENTS:
        return f"\\{ACCENTS[accents[0]]}{{{base}}}"
    return f"\\{LETTERS[letter]}{{}}" if letter in LETTERS else ""
