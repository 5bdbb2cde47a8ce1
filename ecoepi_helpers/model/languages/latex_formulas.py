"""One LaTeX formula in the typed language, with a sign in every product."""

import re
from collections.abc import Collection
from typing import NamedTuple, NoReturn

from .. import build, names
from ..expression import Source, Token
from ..statements import Line
from .trees import Node, Nodes, listed, split, texts, written

FRACTIONS = (r"\frac", r"\dfrac", r"\tfrac", r"\cfrac", r"\nicefrac")
DERIVATIVES = (r"\dv", r"\od", r"\odv")
RELATIONS = ("<", "<=", ">", ">=", "!=")
_FONTS = (r"\mathrm", r"\mathit", r"\mathsf", r"\operatorname", r"\mathcal", r"\mathbf", r"\boldsymbol", r"\bm")
_ACCENTS = {r"\bar": "bar", r"\overline": "bar", r"\hat": "hat", r"\widehat": "hat"}
_ACCENTS |= {r"\tilde": "tilde", r"\widetilde": "tilde"}
_FUNCTIONS = {name: name for name in build.FUNCTIONS} | {f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan")}
_AS_TYPED = {r"\partial": "∂", r"\max": "max", r"\min": "min", r"\infty": "inf"}
_LAYOUT = ("gap", "row")


class Vocabulary(NamedTuple):
    known: Collection[str]  # every name that has a definition or a value
    states: Collection[str]
    timed: Collection[str]  # terms that are defined as N(t)
    functions: Collection[str]
    clock: Collection[str]


def argument(rest: list[Node]) -> list[Node]:
    """Take from ``rest`` what TeX takes as an argument: a group in braces, a command with its own, or one sign."""
    while rest and rest[0].kind in _LAYOUT:
        rest.pop(0)
    if not rest:
        return []
    node = rest.pop(0)
    if node.is_group("{"):
        return [item for item in node.items if item.kind not in _LAYOUT]
    if node.kind == "number" and node.text[1:]:
        rest.insert(0, Node("number", node.text[1:], node.position + 1))
        return [node._replace(text=node.text[0])]
    return [node, Node("group", "{", node.position, argument(rest))] if node.text in _FONTS else [node]


def plain(nodes: Nodes) -> str:
    r"""Names, brackets and primes as they are typed: ``\bar{\beta}_{\text{max}}`` is ``beta_bar_max``."""
    rest, text = list(nodes), ""
    while rest:
        node = rest.pop(0)
        if node.text in _ACCENTS:
            text += f"{plain(argument(rest))}_{_ACCENTS[node.text]}"
        elif node.kind == "sign" and node.text == "^":
            raised = plain(argument(rest))
            text += {"'": "'", "''": "''", "*": "_star"}.get(raised, f"^{raised}")
        elif node.kind == "sign" and node.text == "_":
            text += "_" + plain(argument(rest)).replace(",", "_")
        elif node.kind == "group":
            text += plain(node.items) if node.text == "{" else f"({plain(node.items)})"
        elif node.text not in _FONTS and node.kind not in _LAYOUT:
            text += _AS_TYPED.get(node.text, node.text)
    return text


class Formulas:
    def __init__(self, source: Source, vocabulary: Vocabulary) -> None:
        self.source, self.vocabulary = source, vocabulary
        self.local: Collection[str] = ()
        self.pi_is_a_number = True

    def fail(self, problem: str, node: Node) -> NoReturn:
        self.source.fail(problem, node.token)

    def knows(self, name: str) -> bool:
        return bool(names.find(name, self.vocabulary.known) or names.find(name, self.local))

    def right_side(self, nodes: Nodes, line: Line) -> list[Token]:
        self.local, self.pi_is_a_number = line.arguments, line.kind != "rate"
        return self.formula(nodes)

    def formula(self, nodes: Nodes) -> list[Token]:
        rest = [node for node in nodes if node.kind not in _LAYOUT]
        if texts(rest).count(r"\over") == 1 and len(parts := split(rest, r"\over")) == 2:
            return written(rest[0], "(", self.formula(parts[0]), ")/(", self.formula(parts[1]), ")")
        result: list[Token] = []
        after_factor = divides = False
        while rest:
            node = rest[0]
            if node.is_group("{") and r"\over" not in texts(node.items):  # braces print nothing
                if (result or rest[1:]) and {"+", "-"} & set(texts(node.items)):
                    self.fail("These braces print nothing, so the page would show another formula. Use brackets", node)
                rest[:1] = [item for item in node.items if item.kind not in _LAYOUT]
                continue
            if node.kind == "sign" and node.text != "|":
                result.append(rest.pop(0).token)
                after_factor, divides = False, node.text == "/" or (divides and not after_factor)
                continue
            if after_factor and divides:
                self.fail(r"It is not clear whether this factor is below the slash. Use \frac, or brackets", node)
            if after_factor and (node.kind == "number" or re.fullmatch(r"\([\d.]+\)", plain([node]))):
                self.fail(r"A number follows a factor. Write an index as x_{12}, or a product with \cdot", node)
            if after_factor and node.kind == "group" and plain(node.items) in self.vocabulary.clock:
                self.fail("This may be an argument or a factor. Remove it, or its brackets", node)
            result += written(node, "*" * after_factor, self.factor(rest))
            after_factor = True
        return result

    def bracketed(self, nodes: Nodes, at: Node) -> list[Token]:
        return written(at, "(", self.formula(nodes), ")")

    def factor(self, rest: list[Node]) -> list[Token]:
        """Take one factor from ``rest``, with its power."""
        node = rest[0]
        if function := self.function_ahead(rest):
            base = self.call(function, node, rest)
        elif node.kind in ("letter", "greek", "text") or node.text in (*_FONTS, *_ACCENTS):
            base = self.named(rest)
        else:
            base = self.unnamed(rest.pop(0), rest)
        if texts(rest[:1]) != ["^"]:
            return base
        sign = rest.pop(0)
        if node.kind == "number" and rest and not rest[0].is_group("{"):  # 10^-3 and 10^12, as they are typed
            power = [rest.pop(0) for _ in range(min(len(rest), 1 + (rest[0].text == "-")))]
        else:
            power = argument(rest)
        return written(sign, base, "^", self.bracketed(power, sign))

    def unnamed(self, node: Node, rest: list[Node]) -> list[Token]:
        if node.kind == "number":
            return [node.token]
        if node.is_group("begin"):
            return self.cases(node)
        if node.kind == "group":
            return self.bracketed(node.items, node)
        if node.text == "|" and "|" in texts(rest):
            end = texts(rest).index("|")
            inside, rest[:] = rest[:end], rest[end + 1 :]
            return written(node, "abs", self.bracketed(inside, node))
        if node.text in FRACTIONS:
            above, below = argument(rest), argument(rest)
            if plain(below) in [f"d{time}" for time in self.vocabulary.clock] and plain(above).startswith("d"):
                self.fail("A derivative can stand only on the left of an equation", node)
            return written(node, "(", self.bracketed(above, node), "/", self.bracketed(below, node), ")")
        if node.text == r"\sqrt":
            degree = self.bracketed(rest.pop(0).items, node) if rest and rest[0].is_group("[") else "2"
            return written(node, "(", self.bracketed(argument(rest), node), "^(1/", degree, "))")
        if node.text in (r"\underbrace", r"\overbrace"):
            inside = argument(rest)
            if texts(rest[:1]) in (["_"], ["^"]):
                rest.pop(0)
                argument(rest)
            return self.bracketed(inside, node)
        self.fail(f"{node.text:.60} is not supported here. Write the term out, without macros, sums or integrals", node)

    def cases(self, node: Node) -> list[Token]:
        """Rows such as ``a & \\text{if } x < 1`` as one piecewise term."""
        pieces = []
        for row in split([item._replace(text="\\\\") if item.kind == "row" else item for item in node.items], "\\\\"):
            cells = [[item for item in cell if item.text not in (",", ".", ";")] for cell in split(row, "&")]
            cells = [cell for cell in ([item for item in cell if item.kind != "gap"] for cell in cells) if cell]
            if cells and len(cells) != 2:
                self.fail(r"Write each case as: value & \text{if } condition", cells[0][0])
            if cells:
                value, condition = cells
                condition = [item for item in condition if item.text.strip(",. ") not in ("if", "for", "when")]
                is_last = plain(condition).strip(",. ") in ("otherwise", "else")
                pieces += [self.formula(value)] if is_last else [self.formula(value), self.formula(condition)]
        return written(node, "piecewise", listed(node, pieces))

    def word_ahead(self, rest: list[Node]) -> tuple[str, int]:
        """The word that begins ``rest`` in the text, such as ``beta_1``, and how many nodes it spans."""
        word = names.NAME.match(self.source.text, rest[0].position) if rest[0].kind == "letter" else None
        if not word or word.group().endswith("_"):
            return "", 0
        return word.group(), sum(node.position < word.end() for node in rest[: len(word.group())])

    def function_ahead(self, rest: list[Node]) -> str | None:
        r"""Take the name of a function from ``rest``: ``\exp``, ``\operatorname{exp}``, or ``exp`` before a bracket."""
        word, count = self.word_ahead(rest)
        if rest[0].text in _FONTS:
            word, count = plain(rest[1:2]), 2
        elif rest[0].kind in ("command", "text"):
            word, count = rest[0].text.lstrip("\\"), 1
        elif not (rest[count:] and rest[count].kind == "group"):
            return None
        if word not in _FUNCTIONS or rest[0].text == r"\sqrt" or (rest[0].kind != "command" and self.knows(word)):
            return None
        del rest[:count]
        return _FUNCTIONS[word]

    def call(self, function: str, node: Node, rest: list[Node]) -> list[Token]:
        scripts = {}
        while texts(rest[:1]) in (["^"], ["_"]):
            sign = rest.pop(0).text
            scripts[sign] = argument(rest)
        if not rest or plain(scripts.get("^", ())).startswith("-") or ("_" in scripts and function != "log"):
            self.fail(f"Write this as {function}(...), and an inverse as arcsin or 1/sin", node)
        outside, self.pi_is_a_number = self.pi_is_a_number, True
        if rest[0].kind == "group":
            items = rest.pop(0).items
            items = items[0].items if len(items) == 1 and items[0].kind == "group" else items
            arguments = [self.formula(part) for part in split(items, ",")]
        else:
            arguments = [self.factor(rest)]
            if rest and (rest[0].kind != "sign" or rest[0].text in ("*", "/")):
                self.fail(f"It is not clear where the argument of {function} ends. Put it in brackets", node)
        self.pi_is_a_number = outside
        base = [self.formula(scripts["_"])] if "_" in scripts else []
        result = written(node, function, listed(node, arguments + base))
        return written(node, "(", result, "^", self.bracketed(scripts["^"], node), ")") if "^" in scripts else result

    def name(self, rest: list[Node]) -> str:
        """Take a name from ``rest``: a word that the text defines, or else one letter, with its index and marks."""
        first = rest[0]
        word, count = self.word_ahead(rest)
        letters = re.match(r"[^\W\d_]*", word)
        if count > 1 and (self.knows(word) or (letters and letters.group() in names.GREEK.values())):
            if word.isalpha() and word not in names.GREEK.values() and all(map(self.knows, word)):
                self.fail(rf"{word} may be one name or a product. Write \mathrm{{{word}}} or {' '.join(word)}", first)
            name, rest[:] = word, rest[count:]
        else:
            taken = [rest.pop(0)]
            if first.text in (*_FONTS, *_ACCENTS):
                taken.append(Node("group", "{", first.position, argument(rest)))
            name = plain(taken)
        power: list[Node] = []
        while texts(rest[:1]) in (["_"], ["^"], ["'"]):
            sign = rest.pop(0)
            script = [sign] if sign.text == "'" else [sign, Node("group", "{", sign.position, argument(rest))]
            if (mark := plain(script)).startswith("^"):
                power += script
            elif mark == "'" and names.find(name, self.vocabulary.states):
                self.fail("A derivative can stand only on the left of an equation", sign)
            else:
                name += mark.replace("'", "_prime")
        rest[:0] = power
        if not names.NAME.fullmatch(name):
            self.fail(f"{name!r:.60} is no name. Keep only the formula, without words or units", first)
        return name

    def named(self, rest: list[Node]) -> list[Token]:
        node, words = rest[0], self.vocabulary
        name = self.name(rest)
        if name == "e" and texts(rest[:1]) == ["^"]:
            power = argument(ahead := rest[1:])
            is_upright = node.kind != "letter"
            if is_upright or not self.knows("e"):
                rest[:] = ahead
                return written(node, "exp", self.bracketed(power, node))
            if not plain(power).isdigit():
                self.fail(r"This e may be the model's own e or the exponential. Write \exp(...), or (e)^{...}", node)
        if name == "pi" and not self.knows(name) and not self.pi_is_a_number:
            self.fail("pi may be a parameter here. Give it a value, as in pi = 3.14159265", node)
        place = 2 if texts(rest[:1]) == ["^"] else 0  # S^2(t)
        if not (rest[place:] and rest[place].is_group("(")):
            return [Token("name", name, node.position)]
        bracket = rest[place]
        inside = plain(bracket.items)
        varies = names.find(name, {*words.states, *words.timed})
        if names.find(name, words.functions):
            arguments = [self.formula(part) for part in split(rest.pop(place).items, ",")]
            return written(node, name, listed(node, arguments))
        if varies and inside in words.clock:
            rest.pop(place)
        elif varies and inside.partition("-")[0] in words.clock:
            return written(node, name, self.bracketed(rest.pop(place).items, bracket))  # a delay, and no product
        elif "," in texts(bracket.items) or inside in words.clock or names.find(inside, {*words.states, *words.timed}):
            self.fail(f"{name}({inside:.60}) looks like a function. Define it, or write a product with \\cdot", node)
        return [Token("name", name, node.position)]
