"""Names of states, parameters and terms: which are allowed, which spellings match, and how they are typeset."""

import difflib
import functools
import keyword
import re
import unicodedata
from collections.abc import Collection, Iterable
from typing import Any

import sympy as sp
from sympy.printing.latex import LatexPrinter

from .values import ModelError

MAX_NAME = 100
_SPELLED = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi chi psi "
    "omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
)
GREEK = dict(zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ", _SPELLED.split(), strict=True))
SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
NAME = re.compile(rf"[^\W\d{SUPERSCRIPTS}₀-₉][^\W{SUPERSCRIPTS}]*")
_PARTS = re.compile(rf"({'|'.join(GREEK.values())}|[A-Za-z](?=\d))(\d+|[A-Z]\d*)")


def checked(name: Any, what: str) -> str:
    """``name``, text or a SymPy symbol, as the name of a ``what``."""
    text = name.name if isinstance(name, sp.Symbol) else name
    if not isinstance(text, str) or not NAME.fullmatch(text) or len(text) > MAX_NAME:
        raise ModelError(
            f"{text!r:.60} cannot name a {what}. Use up to {MAX_NAME} letters, digits and underscores, "
            "starting with a letter."
        )
    return text


@functools.lru_cache(maxsize=8192)
def spelled(name: str) -> str:
    """The spelling that ``β₁``, ``beta_1`` and ``beta1`` have in common."""
    plain = "".join(GREEK.get(letter, letter) for letter in unicodedata.normalize("NFKC", name))
    return re.sub(r"(?<=[^\W\d])_(?=\d+$)", "", plain)


def spoken(name: str) -> str:
    """``lambda`` for ``lambda_``: the underscore is only there for Python."""
    return name[:-1] if name.endswith("_") and keyword.iskeyword(name[:-1]) else name


def find(name: str, known: Collection[str]) -> str | None:
    """``name`` if it is known, else the one known name that is another spelling of it, else None."""
    if name in known:
        return name
    common = spelled(spoken(name))
    matches = [other for other in known if spelled(other) == common]
    return matches[0] if len(matches) == 1 else None


def nearest(name: str, known: Collection[str]) -> str | None:
    """The known name that ``name`` most likely misspells."""
    folded = {spelled(other).lower(): other for other in known}
    close = difflib.get_close_matches(spelled(name[:MAX_NAME]).lower(), folded, n=1, cutoff=0.5)
    return folded[close[0]] if close else None


def resolve(name: Any, known: Collection[str], what: str) -> str:
    """The member of ``known`` that ``name`` means, or an error that suggests the nearest."""
    text = str(name)
    if found := find(text, known):
        return found
    guess = nearest(text, known)
    hint = f" Did you mean {guess!r}?" if guess else ""
    listing = f"The {what}s are {', '.join(known):.400}." if known else f"There are no {what}s."
    raise ModelError(f"Unknown {what} {text!r:.60}.{hint} {listing}")


def latex_name(name: str) -> str:
    r"""A name as LaTeX: ``beta0`` is ``\beta_{0}``, ``gammaS`` is ``\gamma_{S}`` and a word stays upright."""

    def part(text: str) -> str:
        if (word := spelled(text)) in GREEK.values():
            return "\\" + word
        return text if len(text) == 1 or text.isdigit() else rf"\mathrm{{{word}}}"

    if name.endswith("'") and (stem := name.rstrip("'")):
        return latex_name(stem) + name[len(stem) :]
    plain = unicodedata.normalize("NFKC", name)
    head, _, tail = plain.partition("_")
    if match := _PARTS.fullmatch(spelled(plain)):
        head, tail = match.groups()
    if not head or "_" in tail or (len(head) > 1 and spelled(head) not in GREEK.values()):
        return r"\mathrm{" + spelled(plain).replace("_", r"\_") + "}"
    return f"{part(head)}_{{{part(tail)}}}" if tail else part(head)


_CAPITAL = re.compile(r"(?:\\[a-z]+\{)?([A-Z]\d*)(?![a-z])")  # as in S, S^* and \bar{S}
_USUAL_STATES = "SEIRXYZP"  # in this order, after any other capital


def latex(expression: Any) -> str:
    """A SymPy object as LaTeX, with its symbols typeset by ``latex_name`` and gains before losses.

    With no model to tell states from parameters, capitals are taken for states and come last, as in βSI.
    """
    symbols = getattr(expression, "free_symbols", ())
    typeset = {s: latex_name(s.name) for s in symbols if NAME.fullmatch(str(s))}
    renamed = {}
    for symbol in (s for s in symbols if type(s) is sp.Symbol):
        if capital := _CAPITAL.match(symbol.name):
            renamed[symbol] = sp.Symbol(
                f"\uffff{_USUAL_STATES.find(capital[1]) + 1}{symbol.name}", **symbol.assumptions0
            )
            typeset[renamed[symbol]] = typeset.get(symbol) or sp.latex(symbol)
    return _GainsFirst({"symbol_names": typeset}).doprint(_renamed(expression, renamed) if renamed else expression)


def _renamed(formula: Any, names: dict[sp.Symbol, sp.Symbol]) -> Any:
    """``formula.xreplace(names)``, but with sums, products and relations left in the form that they have."""
    if isinstance(formula, sp.MatrixBase):
        return formula.applyfunc(lambda entry: _renamed(entry, names))
    if isinstance(formula, sp.Add | sp.Mul | sp.Pow | sp.Rel | sp.And | sp.Or):
        return formula.func(*(_renamed(part, names) for part in formula.args), evaluate=False)
    return formula.xreplace(names)


class _GainsFirst(LatexPrinter):
    def _as_ordered_terms(self, expr: sp.Expr, order: Any = None) -> list[sp.Expr]:
        return sorted(expr.as_ordered_terms(), key=lambda term: term.could_extract_minus_sign())


def in_order(formula: Any, states: Iterable[sp.Symbol]) -> str:
    """LaTeX in a modeller's order: gains before losses, and parameters before states."""
    names = {s: sp.Symbol(s.name) for s in formula.free_symbols}
    names |= {state: sp.Symbol(f"\uffff{i:03}") for i, state in enumerate(states)}  # sorts last
    typeset = {new: latex_name(old.name) for old, new in names.items() if NAME.fullmatch(old.name)}
    gap = r"\," if any(name.startswith(r"\mathrm") for name in typeset.values()) else None  # keeps words apart
    return _GainsFirst({"symbol_names": typeset, "mul_symbol": gap}).doprint(formula.xreplace(names))
