"""The statements of R, MATLAB, Python and Julia, brought to one shape.

A block opens with a word such as ``function`` or ``if``, and closes with ``end``. A function without a name is ``@``,
its arguments and its body. ``y[1]``, ``y(1)``, ``p$a`` and ``p["a"]`` are a name followed by an index or a member.
"""

import re
from collections.abc import Iterator

from .. import build
from ..expression import Source
from .trees import Node, Nodes, nested, split, texts

_NAME = r"[^\W\d]\w*"
_QUOTED = r'"""[\s\S]*?"""|"(?:[^"\\\n]|\\.)*"'
_APOSTROPHES = r"'''[\s\S]*?'''|'(?:[^'\\\n]|\\.)*'"
_NOT_A_TRANSPOSE = r"(?<![\w)\]}.'])'(?:[^'\n]|'')*'"
_MODULES = r"\b(?:np|numpy|math|jnp|scipy|sp|pl|pylab)\.(?!e\b|integrate)|\b[\w.]+\.(?=odeint|solve_ivp)"
# What each language skips, and its texts and names
_WORDS = {
    "r": (r"#.*|\w+::", f"{_QUOTED}|{_APOSTROPHES}", r"[^\W\d][\w.]*"),
    "matlab": (r"%\{\s*\n[\s\S]*?%\}|[%#].*|\.\.\..*\n", f"{_QUOTED}|{_NOT_A_TRANSPOSE}", _NAME),
    "python": (rf"#.*|\\[ \t]*\n|^%.*|{_MODULES}", f"{_QUOTED}|{_APOSTROPHES}", rf"(?:np|numpy|math)\.e\b|{_NAME}"),
    "julia": (
        r"#=[\s\S]*?=#|#.*|::\w+(?:\{[\w, ]*\})?|@(?:inbounds|fastmath|views?|SVector|\.)|\bSA(?=\[)|\.(?=\()",
        rf"{_QUOTED}|{_NOT_A_TRANSPOSE}|(?<=[\[(,]):{_NAME}|(?<=[,(\[] ):{_NAME}",
        rf"@?{_NAME}(?:!(?!=))?",
    ),
}
_NUMBER = r"(?:[0-9][0-9_]*(?:\.(?!\.)[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_SIGN = r"=>|->|\.?(?:\*\*|[-+*/^])=?|\.?[<>=!~]=|\.[='<>]|&&|\|\||%[%*]%?|//|\S"
_SAME = {"<-": "=", "<<-": "=", "**": "^", "~=": "!=", "%%": "%", "−": "-", "≤": "<=", "≥": ">=", "elif": "elseif"}
_SAME |= {"&&": "and", "&": "and", "||": "or", "|": "or", "!": "not", "~": "not"}
_SAME |= dict.fromkeys(("np.e", "numpy.e", "math.e"), "ℯ") | dict.fromkeys(("endfunction", "endif", "endfor"), "end")
_KEYWORDS = ("if", "else", "elseif", "and", "or", "not", "for", "while", "return", "function", "end", "in", "begin")
_CONTINUING = ("+", "-", "*", "/", "^", "=", ",", "and", "or", "?", "->")
_PYTHON_BLOCKS = ("def", "if", "elseif", "else", "for", "while", "with", "try", "except", "finally", "class")


def is_operand(node: Node) -> bool:
    return node.kind in ("name", "number", "group", "member", "index", "string")


def statements(source: Source, text: str, language: str) -> Iterator[Nodes]:
    nodes = _tidy(nested(source, _tokens(text, language), {"(": ")", "[": "]", "{": "}"}), language, "")
    lines = _lines(nodes, language)
    for line in _closed_by_indent(lines, text) if language == "python" else lines:
        yield from unfolded(line, language)


def _tokens(text: str, language: str) -> Iterator[Node]:
    skipped, string, name = _WORDS[language]
    arrows, whole = ("<?<-|", "L?") if language == "r" else ("", "")
    pattern = rf"(?P<skip>{skipped})|(?P<string>{string})|(?P<number>{_NUMBER}){whole}|(?P<name>{name})"
    for match in re.finditer(rf"{pattern}|(?P<sign>\n|{arrows}{_SIGN})", text, re.MULTILINE):
        kind, word = str(match.lastgroup), match[str(match.lastgroup)]
        if kind == "string":
            word = word.strip("\"':")
        elif kind == "number":
            word = word.replace("_", "")
        else:
            word = _SAME.get(word, word)
            word = _SAME.get(word[1:], word[1:]) if kind == "sign" and word[0] == "." and word[1:] else word  # .*
            is_a_name_here = word == "end" and language in ("r", "python")
            kind = "sign" if kind == "name" and word in _KEYWORDS and not is_a_name_here else kind
        if kind != "skip":
            yield Node(kind, word, match.start())


def _tidy(nodes: Nodes, language: str, bracket: str) -> list[Node]:
    """Mark indices, members and functions without a name, and drop the line ends that end nothing."""
    result: list[Node] = []
    rest = list(nodes)[::-1]
    while rest:
        node = rest.pop()
        last = result[-1] if result else Node("sign", ",", node.position)
        if node.kind == "group":
            node = node._replace(items=_tidy(node.items, language, node.text))
            if last.kind == "name" and (places := _slice(node, language)):
                name, comma = result.pop(), Node("sign", ",", node.position)
                entries = [part for place in places for part in (name, Node("index", str(place), node.position), comma)]
                result.append(Node("group", "(", name.position, entries))
                continue
            node = (is_operand(last) and _selection(last, node, language)) or node
        elif node.kind != "string" and node.text == "\n":
            if bracket == "[" and language in ("matlab", "julia") and is_operand(last):
                node = node._replace(text=";")
            elif bracket and (bracket, language) != ("{", "r"):
                continue
        elif node.kind == "sign" and node.text in (".", "$") and is_operand(last) and rest and rest[-1].kind == "name":
            node = rest.pop()._replace(kind="member")
        elif node.kind == "sign" and node.text == "function" and language == "r":
            node = node._replace(text="@")
        elif node.kind == "sign" and node.text == "->" and language == "julia" and result:
            arguments = result.pop()
            result.append(Node("sign", "@", arguments.position))
            node = arguments if arguments.kind == "group" else Node("group", "(", arguments.position, [arguments])
        elif node.kind == "name" and node.text == "lambda" and language == "python" and ":" in texts(rest):
            result.append(Node("sign", "@", node.position))
            names = [rest.pop() for _ in range(texts(rest[::-1]).index(":") + 1)]
            node = Node("group", "(", node.position, names[:-1])
        result.append(node)
    return result


def _slice(group: Node, language: str) -> range | None:
    """The indices, counted from 0, that ``[1:3]`` selects."""
    ends = re.fullmatch(r"(\d{0,3}):(\d{1,3})", "".join(node.text for node in group.items))
    if not ends or group.text != ("(" if language == "matlab" else "["):
        return None
    return range(int(ends[1] or 0) if language == "python" else max(int(ends[1] or 1) - 1, 0), int(ends[2]))


def _selection(last: Node, group: Node, language: str) -> Node | None:
    """The index, counted from 0, or the member that ``group`` selects from what is before it."""
    items = group.items[0].items if len(group.items) == 1 and group.items[0].is_group("[") else group.items
    if language == "matlab":
        is_call = last.text in (*build.FUNCTIONS, "zeros", "ones") or last.kind not in ("name", "member")
        if group.text != "(" or is_call:
            return None
        if texts(items[1:]) in ([",", "1"], [",", ":"]):
            items = items[:1]
    elif group.text != "[" or last.kind == "number":
        return None
    if len(items) == 1 and items[0].kind == "string" and language != "matlab":
        return items[0]._replace(kind="member")
    first = int(language != "python")
    if len(items) == 1 and items[0].kind == "number" and items[0].text.isdigit() and int(items[0].text[:9]) >= first:
        return Node("index", str(int(items[0].text[:9]) - first), group.position)
    return None


def _lines(nodes: Nodes, language: str) -> Iterator[Nodes]:
    """Split at semicolons, at the commas between assignments, and at line ends after which nothing is awaited."""
    line: list[Node] = []
    words = texts(nodes)
    for place, (node, word) in enumerate(zip(nodes, words, strict=True)):
        if word == "\n" and line:
            ahead = next((words[later] for later in range(place, len(words)) if words[later] != "\n"), "")
            awaits_body = ahead in ("{", "else") or line[-1].text == "else" or texts(line[-2:-1]) in (["@"], ["if"])
            is_import = line[0].text in ("from", "import")
            if (language == "r" and awaits_body) or (texts(line[-1:])[0] in _CONTINUING and not is_import):
                continue
        another = word == "," and (
            language == "matlab" or (words[place + 2 : place + 3] == ["="] and "=" in texts(line))
        )
        alone = word in ("end", "else") and language in ("matlab", "julia")
        if word in ("\n", ";") or another or alone:
            yield from filter(None, [line, [node] * alone])
            line = []
        else:
            line.append(node)
    yield from filter(None, [line])


def _closed_by_indent(lines: Iterator[Nodes], text: str) -> Iterator[Nodes]:
    indents: list[int] = []
    for line in lines:
        first, words = line[0], texts(line)
        before = text[text.rfind("\n", 0, first.position) + 1 : first.position].expandtabs()
        indent = len(before) - len(before.lstrip()) + bool(before.strip())  # after a semicolon, still in the block
        while indents and indent <= indents[-1]:
            if indents.pop() > indent or words[0] not in ("elseif", "else"):
                yield [Node("sign", "end", first.position)]
        if words[0] in _PYTHON_BLOCKS and ":" in words:
            indents.append(indent)
            opening = first._replace(kind="sign", text="function" if words[0] == "def" else words[0])
            yield [opening, *line[1 : 3 if words[0] == "def" else words.index(":")]]
            line = line[words.index(":") + 1 :]
        if line:
            yield line


def unfolded(line: Nodes, language: str) -> Iterator[Nodes]:
    """One statement as several, where it defines a function or, in R, holds a block."""
    first, words = line[0], texts(line)
    end = [Node("sign", "end", first.position)]
    is_short_form = language == "julia" and first.kind == "name" and words[1:3] == ["(", "="] and line[3:]
    if is_short_form or (words[1:4] == ["=", "@", "("] and line[4:]):
        arguments, body = (line[1], line[3:]) if is_short_form else (line[3], line[4:])
        yield [Node("sign", "function", first.position), first, arguments]
        if texts(body) == ["begin"]:
            return
        yield from unfolded(body, language) if language == "r" else [[Node("sign", "return", body[0].position), *body]]
        yield end
    elif language != "r":
        yield line
    elif words == ["{"]:
        for inner in _lines(first.items, language):
            yield from unfolded(inner, language)
    elif words == ["return", "("] and texts(line[1].items[:1]) == ["with"]:
        yield from unfolded(line[1].items, language)
    elif words == ["with", "("] and len(parts := split(line[1].items, ",")) == 2:
        yield [first._replace(text="attach")]
        yield from unfolded(parts[1], language)
    elif words[0] in ("if", "for", "while") and line[2:] and words[2] != "else":
        otherwise = words.index("else") if "else" in words[:-1] else len(line)
        yield line[:2]
        yield from unfolded(line[2:otherwise], language)
        if line[otherwise:]:
            yield line[otherwise : otherwise + 1]
            yield from unfolded(line[otherwise + 1 :], language)
        yield end
    else:
        yield line
